// The scenario as cellswap is told of it: the radio, the cells and the policy.

#pragma once

#include <sstream>

#include "air.h"
#include "steering.h"

// The network to PUT. An empty cell sends no data, so idle_power keeps its default of 0.
std::string Describe(const Drop& drop) {
  std::ostringstream json;
  json << R"({"bandwidth_hz":)" << kResourceBlocks * 180'000 << R"(,"subcarrier_spacing_hz":15000,)"
       << R"("noise_figure_db":9,"multiplexing":"time","link_curve":"nr_256qam","default_user":{},)"
       << R"("policy":{"utility":"proportional_fair","min_sinr_db":-4,"handover_cost":0.2},)"
       << R"("base_stations":[)";
  for (size_t j = 0; j < drop.cells.GetN(); ++j) {
    Vector at = drop.cells.Get(j)->GetObject<MobilityModel>()->GetPosition();
    json << (j ? "," : "") << R"({"id":")" << CellName(j + 1) << R"(","tx_power_dbm":)" << drop.powersDbm[j]
         << R"(,"position_m":[)" << at.x << ',' << at.y << "]}";
  }
  return json.str() + "]}";
}
