// Lets cellswap steer the users of an ns-3 LTE network. This file and http.h are the ones to copy.
//
// The network needs the EPC, X2 between all cells, and no handover algorithm of its own. To the service,
// the user of IMSI 7 is "ue7" and the cell of id 2 is "cell2".

#pragma once

#include <map>
#include <set>
#include <utility>

#include "http.h"
#include "ns3/lte-enb-net-device.h"
#include "ns3/lte-enb-rrc.h"
#include "ns3/lte-ue-net-device.h"
#include "ns3/lte-ue-rrc.h"
#include "ns3/mobility-model.h"
#include "ns3/net-device-container.h"
#include "ns3/node.h"
#include "ns3/simulator.h"

using namespace ns3;

constexpr double kSlotS = 0.24, kCommandDelayS = 0.05;

inline std::string UserName(uint64_t imsi) { return "ue" + std::to_string(imsi); }
inline std::string CellName(uint16_t id) { return "cell" + std::to_string(id); }

class Steering {
 public:
  // Make it before the simulation starts.
  Steering(const NetDeviceContainer& cells, const NetDeviceContainer& users) {
    // ns-3 has no periodic reports, but every neighbour passes an A4 threshold of 0.
    LteRrcSap::ReportConfigEutra always;
    always.eventId = LteRrcSap::ReportConfigEutra::EVENT_A4;
    always.threshold1 = {LteRrcSap::ThresholdEutra::THRESHOLD_RSRP, 0};
    always.triggerQuantity = LteRrcSap::ReportConfigEutra::RSRP;
    always.reportInterval = LteRrcSap::ReportConfigEutra::MS240;
    for (auto each = cells.Begin(); each != cells.End(); ++each) {
      auto cell = DynamicCast<LteEnbNetDevice>(*each);
      m_cells[CellName(cell->GetCellId())] = cell;
      uint8_t measId = cell->GetRrc()->AddUeMeasReportConfig(always).front();
      cell->GetRrc()->TraceConnectWithoutContext("RecvMeasurementReport",
                                                 MakeCallback(&Steering::Hear, this, measId));
    }
    for (auto each = users.Begin(); each != users.End(); ++each) {
      auto user = DynamicCast<LteUeNetDevice>(*each);
      m_users[UserName(user->GetImsi())] = user;
    }
  }

  // The body of a slot: the latest report of each user who has sent one since the last call.
  std::string TakeReports() {
    std::ostringstream json;
    const char* comma = "";
    for (const auto& [name, heard] : std::exchange(m_heard, {})) {
      auto user = m_users.at(name);
      if (user->GetRrc()->GetState() != LteUeRrc::CONNECTED_NORMALLY) continue;
      Vector at = user->GetNode()->GetObject<MobilityModel>()->GetPosition();
      json << std::exchange(comma, ",") << R"({"user":")" << name << R"(","serving":")"
           << CellName(user->GetRrc()->GetCellId()) << R"(","rsrp_dbm":{)" << heard << R"(},"position_m":[)"
           << at.x << ',' << at.y << "]}";
    }
    return R"({"reports":[)" + json.str() + "]}";
  }

  // Posts a slot, and schedules its handovers. Simulated time stands still while the service decides.
  std::string Steer(const std::string& networkUrl, const std::string& reports) {
    std::string decision = Post(networkUrl + "/slots", reports);
    auto users = ListIn(decision, "users"), cells = ListIn(decision, "base_stations");
    auto activation = ListIn(decision, "activation");
    for (size_t k = 0; k < users.size(); ++k) {
      if (activation.at(k) == "null") continue;
      const std::string& cell = cells.at(std::stoul(activation[k]));
      if (!m_users.contains(users[k]) || !m_cells.contains(cell))
        throw std::runtime_error("the service puts " + users[k] + " on " + cell + ", and one is not here");
      Simulator::Schedule(Seconds(kCommandDelayS), &Steering::HandOver, this, m_users[users[k]]->GetRrc(),
                          m_cells[cell]->GetCellId());
    }
    std::set<uint16_t> asleep;
    if (decision.find(R"("asleep":[)") != std::string::npos)
      for (const auto& cell : ListIn(decision, "asleep")) asleep.insert(m_cells.at(cell)->GetCellId());
    std::erase_if(m_asleep, [&](uint16_t id) { return !asleep.contains(id); });
    Simulator::Schedule(Seconds(2 * kCommandDelayS), &Steering::PutToSleep, this, asleep);
    return decision;
  }

  // ns-3's cells cannot sleep, so it is for the channel to carry nothing from one that does.
  bool IsAsleep(uint16_t cellId) const { return m_asleep.contains(cellId); }

 private:
  void Hear(uint8_t measId, uint64_t imsi, uint16_t cellId, uint16_t, LteRrcSap::MeasurementReport report) {
    const auto& results = report.measResults;
    // During a handover the old cell may get a report whose serving result is that of the new one.
    if (results.measId != measId || m_users.at(UserName(imsi))->GetRrc()->GetCellId() != cellId) return;
    auto dbm = [](uint8_t index) { return index - 140.5; };
    std::ostringstream heard;
    heard << '"' << CellName(cellId) << "\":" << dbm(results.measResultPCell.rsrpResult);
    for (const auto& other : results.measResultListEutra)
      if (other.haveRsrpResult && !IsAsleep(other.physCellId))  // ns-3's users never forget a cell.
        heard << ",\"" << CellName(other.physCellId) << "\":" << dbm(other.rsrpResult);
    m_heard[UserName(imsi)] = heard.str();
  }

  // ns-3 aborts unless the user is connected. A command that is dropped here comes again with the next slot.
  void HandOver(Ptr<LteUeRrc> user, uint16_t target) {
    if (user->GetState() != LteUeRrc::CONNECTED_NORMALLY || user->GetCellId() == target) return;
    auto source = m_cells.at(CellName(user->GetCellId()))->GetRrc();
    uint16_t rnti = user->GetRnti();
    if (source->HasUeManager(rnti) && source->GetUeManager(rnti)->GetState() == UeManager::CONNECTED_NORMALLY)
      source->SendHandoverRequest(rnti, target);
  }

  // All at once, since a user may hear its new cell only when they are silent. One with a user stays awake.
  void PutToSleep(std::set<uint16_t> cells) {
    for (const auto& [name, user] : m_users) cells.erase(user->GetRrc()->GetCellId());
    m_asleep = cells;
  }

  std::set<uint16_t> m_asleep;
  std::map<std::string, Ptr<LteEnbNetDevice>> m_cells;
  std::map<std::string, Ptr<LteUeNetDevice>> m_users;
  std::map<std::string, std::string> m_heard;
};
