// Users on ns-3's LTE, steered by cellswap or by ns-3's own A3 rule. See docs/ns3.md.
//
// After each slot it prints a line of JSON: the reports, the decision, and the counts so far.

#include <chrono>
#include <cmath>
#include <deque>
#include <iostream>
#include <thread>

#include "air.h"
#include "meter.h"
#include "network.h"
#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/enum.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/lte-enb-phy.h"
#include "ns3/lte-helper.h"
#include "ns3/point-to-point-epc-helper.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/uinteger.h"
#include "steering.h"

constexpr double kAttachS = 0.5;  // By then every user has attached and reported.
constexpr uint64_t kMostSlots = 1'000'000;  // Every route is drawn in advance.

Ptr<LteHelper> MakeLte(Ptr<EpcHelper> epc, bool a3) {
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(80));  // Above the users of any cell.
  Config::SetDefault("ns3::LteUePhy::DownlinkCqiPeriodicity", TimeValue(MilliSeconds(10)));
  Config::SetDefault("ns3::LteUePhy::EnableUplinkPowerControl", BooleanValue(false));
  auto lte = CreateObject<LteHelper>();
  lte->SetAttribute("AnrEnabled", BooleanValue(false));
  lte->SetEpcHelper(epc);
  lte->SetSpectrumChannelType(Air::GetTypeId().GetName());
  lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(kResourceBlocks));
  lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(kResourceBlocks));
  if (a3) {
    lte->SetHandoverAlgorithmType("ns3::A3RsrpHandoverAlgorithm");
    lte->SetHandoverAlgorithmAttribute("Hysteresis", DoubleValue(3));
    lte->SetHandoverAlgorithmAttribute("TimeToTrigger", TimeValue(MilliSeconds(256)));
  }
  return lte;
}

// RLC repeats what HARQ gives up on, and its acknowledgements need an uplink that reaches a distant cell.
// All users may be handed to one cell at once, and each needs one of the 64 preambles that are left over.
void PrepareForStreams() {
  Config::SetDefault("ns3::LteEnbRrc::EpsBearerToRlcMapping", EnumValue(LteEnbRrc::RLC_AM_ALWAYS));
  Config::SetDefault("ns3::LteUePhy::TxPower", DoubleValue(23));
  Config::SetDefault("ns3::LteEnbMac::NumberOfRaPreambles", UintegerValue(24));
}

void RunFor(double seconds) {
  Simulator::Stop(Seconds(seconds));
  Simulator::Run();
}

void Simulate(const Drop& drop, const std::string& networkUrl, uint64_t slots, double intervalS) {
  Air::drop = &drop;
  Air::sent.resize(drop.cells.GetN());
  bool busy = drop.demandsBps.empty();
  if (!busy) PrepareForStreams();
  auto epc = CreateObject<PointToPointEpcHelper>();
  auto lte = MakeLte(epc, networkUrl.empty());
  NetDeviceContainer cells = lte->InstallEnbDevice(drop.cells), users = lte->InstallUeDevice(drop.users);
  lte->AssignStreams({cells, users}, 0);
  lte->AddX2Interface(drop.cells);
  InternetStackHelper().Install(drop.users);
  Ipv4InterfaceContainer addresses = epc->AssignUeIpv4Address(users);
  for (size_t j = 0; j < cells.GetN(); ++j) {
    auto cell = DynamicCast<LteEnbNetDevice>(cells.Get(j));
    cell->GetPhy()->SetTxPower(drop.sites[j].dbm);
    // This RLC always has data to send. With an EPC, it can be chosen only once the cell is installed.
    if (busy) cell->GetRrc()->SetAttribute("EpsBearerToRlcMapping", EnumValue(LteEnbRrc::RLC_SM_ALWAYS));
  }
  std::deque<Stream> streams;
  std::deque<Meter> meters;
  for (size_t k = 0; k < users.GetN(); ++k) {
    if (!busy)
      streams.emplace_back(epc->GetPgwNode(), drop.users.Get(k), addresses.GetAddress(k), drop.demandsBps[k],
                           std::fmod(k * std::numbers::phi, 1));
    meters.emplace_back(DynamicCast<LteUeNetDevice>(users.Get(k)), busy ? nullptr : &streams.back());
    lte->Attach(users.Get(k), cells.Get(drop.StrongestCell(k)));
  }
  Steering steering(cells, users);
  Air::steering = &steering;

  RunFor(kAttachS);
  for (auto& meter : meters) meter.Start();
  std::ranges::fill(Air::sent, Air::Sent{});
  for (uint64_t slot = 0; slot < slots; ++slot) {
    auto began = std::chrono::steady_clock::now();
    double timeS = Simulator::Now().GetSeconds();
    std::string reports = steering.TakeReports();
    std::string decision = networkUrl.empty() ? "null" : steering.Steer(networkUrl, reports);
    std::chrono::duration<double> latency = std::chrono::steady_clock::now() - began;
    RunFor(kSlotS);
    std::cout << R"({"time_s":)" << std::to_string(timeS) << R"(,"posted":)" << reports << R"(,"decision":)"
              << decision << R"(,"latency_s":)" << latency.count() << R"(,"counts":[)";
    for (const auto& meter : meters) std::cout << (&meter == &meters[0] ? "" : ",") << meter.Json();
    std::cout << R"(],"cells":[)";
    for (const auto& cell : Air::sent)
      std::cout << (&cell == &Air::sent[0] ? "" : ",") << R"({"awake_ms":)" << cell.subframes
                << R"(,"resource_blocks":)" << cell.resourceBlocks << '}';
    std::cout << "]}" << std::endl;
    std::this_thread::sleep_until(began + std::chrono::duration<double>(intervalS));
  }
}

int main(int argc, char** argv) {
  std::string networkUrl, layout = "macro";
  uint64_t seed = 0, slots = 100;
  double intervalS = 0, demandBps = 0, snrDb = 0;
  bool describe = false;
  CommandLine options;
  options.AddValue("network", "http://HOST:PORT/v1/networks/ID. Without it, A3 steers", networkUrl);
  options.AddValue("describe", "Only print the network to PUT there", describe);
  options.AddValue("layout", "macro, small-cells, hexagon, two-bands or one-link", layout);
  options.AddValue("demand", "The users' mean constant rate in bit/s, or 0 for always busy", demandBps);
  options.AddValue("snr", "Of one-link, in dB", snrDb);
  options.AddValue("seed", "Chooses the drop", seed);
  options.AddValue("slots", "How many to run, of 240 ms each", slots);
  options.AddValue("interval", "The least real time between slots in seconds, for watching", intervalS);
  options.Parse(argc, argv);
  RngSeedManager::SetRun(seed);
  Simulator::SetScheduler(ObjectFactory("ns3::PriorityQueueScheduler"));
  int status = 0;
  try {
    if (slots > kMostSlots) throw std::runtime_error("--slots is above " + std::to_string(kMostSlots));
    if (demandBps && !(demandBps >= 1e3 && demandBps <= 1e7))
      throw std::runtime_error("the mean demand must be from 1,000 to 10,000,000 bit/s");
    double noiseDbm = -174 + 10 * std::log10(kBandwidthHz) + kNoiseFigureDb;
    Drop drop = layout == "one-link" ? Drop(noiseDbm + snrDb)
                                     : Drop(layout, seed, kAttachS + slots * kSlotS, demandBps);
    if (describe) std::cout << Describe(drop) << std::endl;
    else Simulate(drop, networkUrl, slots, intervalS);
  } catch (const std::exception& error) {
    std::cerr << error.what() << std::endl;
    status = 1;
  }
  Simulator::Destroy();
  return status;
}
