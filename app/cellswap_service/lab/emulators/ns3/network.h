// The scenario as cellswap is told of it: the radio, the cells, the users' demands and the policy.

#pragma once

#include <sstream>

#include "air.h"
#include "steering.h"

constexpr int kBandwidthHz = kResourceBlocks * 180'000;
constexpr int kNoiseFigureDb = 9;  // ns-3's default for a user.

// What ns-3 delivers on one link, as `python -m benchmarks.ns3_curve` prints it.
constexpr char kLinkCurve[] =
    R"({"sinr_db":[-4,-2,0,2,4,6,8,10,12,14,16,18,20,22],)"
    R"("bps_hz":[0.1,0.25,0.44,0.63,0.79,0.96,1.31,1.52,1.77,2.03,2.59,3.04,3.8,4.07]})";

constexpr char kPolicyWhenBusy[] = R"({"utility":"proportional_fair","min_sinr_db":-5,"handover_cost":0.1,)"
                                   R"("handover_margin_db":2,"hold_slots":2})";
constexpr char kPolicyWithDemand[] = R"({"utility":"proportional_fair","min_sinr_db":-4,"hold_slots":2})";

// The EARTH model (Auer et al., 2011) of a macro and of a micro cell with two radio chains.
constexpr char kMacroWatts[] = R"({"idle":260,"full_load":448,"asleep":150})";
constexpr char kSmallWatts[] = R"({"idle":112,"full_load":145,"asleep":78})";

// The network to PUT. An empty cell sends no data, so idle_power keeps its default of 0.
std::string Describe(const Drop& drop) {
  std::ostringstream json;
  json << R"({"bandwidth_hz":)" << kBandwidthHz << R"(,"subcarrier_spacing_hz":15000,"noise_figure_db":)"
       << kNoiseFigureDb << R"(,"multiplexing":"time","link_curve":)" << kLinkCurve << R"(,"policy":)"
       << (drop.demandsBps.empty() ? kPolicyWhenBusy : kPolicyWithDemand)
       << R"(,"default_user":{},"users":[)";
  for (size_t k = 0; k < drop.demandsBps.size(); ++k)
    json << (k ? "," : "") << R"({"id":")" << UserName(k + 1) << R"(","demand_bps":)"
         << std::llround(drop.demandsBps[k]) << '}';
  json << R"(],"base_stations":[)";
  for (size_t j = 0; j < drop.sites.size(); ++j) {
    const auto& site = drop.sites[j];
    Vector at = drop.cells.Get(j)->GetObject<MobilityModel>()->GetPosition();
    json << (j ? "," : "") << R"({"id":")" << CellName(j + 1) << R"(","tx_power_dbm":)" << site.dbm;
    if (site.band) json << R"(,"band":"small")";
    if (!drop.demandsBps.empty())
      json << R"(,"may_sleep":true,"consumption_w":)" << (site.isSmall ? kSmallWatts : kMacroWatts);
    json << R"(,"position_m":[)" << at.x << ',' << at.y << "]}";
  }
  return json.str() + "]}";
}
