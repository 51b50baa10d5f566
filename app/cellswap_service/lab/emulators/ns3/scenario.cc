// Moving users on ns-3's LTE, steered by cellswap or by ns-3's own A3 rule. See docs/emulators.md.
//
// After each slot it prints a line of JSON: the reports, the decision, and each user's counts so far.

#include <chrono>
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

Ptr<LteHelper> MakeLte(bool a3) {
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(80));  // Above the users of any cell.
  Config::SetDefault("ns3::LteUePhy::DownlinkCqiPeriodicity", TimeValue(MilliSeconds(10)));
  Config::SetDefault("ns3::LteUePhy::EnableUplinkPowerControl", BooleanValue(false));
  auto lte = CreateObject<LteHelper>();
  lte->SetAttribute("AnrEnabled", BooleanValue(false));
  lte->SetEpcHelper(CreateObject<PointToPointEpcHelper>());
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

void RunFor(double seconds) {
  Simulator::Stop(Seconds(seconds));
  Simulator::Run();
}

void Simulate(const Drop& drop, const std::string& networkUrl, uint64_t slots, double intervalS) {
  Air::drop = &drop;
  auto lte = MakeLte(networkUrl.empty());
  NetDeviceContainer cells = lte->InstallEnbDevice(drop.cells), users = lte->InstallUeDevice(drop.users);
  lte->AssignStreams({cells, users}, 0);
  lte->AddX2Interface(drop.cells);
  InternetStackHelper().Install(drop.users);  // Attach asks for it, though no packet gets so far.
  for (size_t j = 0; j < cells.GetN(); ++j) {
    auto cell = DynamicCast<LteEnbNetDevice>(cells.Get(j));
    cell->GetPhy()->SetTxPower(drop.powersDbm[j]);
    // This RLC always has data to send. With an EPC, it can be chosen only once the cell is installed.
    cell->GetRrc()->SetAttribute("EpsBearerToRlcMapping", EnumValue(LteEnbRrc::RLC_SM_ALWAYS));
  }
  std::deque<Meter> meters;
  for (size_t k = 0; k < users.GetN(); ++k) {
    meters.emplace_back(DynamicCast<LteUeNetDevice>(users.Get(k)));
    lte->Attach(users.Get(k), cells.Get(drop.StrongestCell(k)));
  }
  Steering steering(cells, users);

  RunFor(kAttachS);
  for (auto& meter : meters) meter.Start();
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
    std::cout << "]}" << std::endl;
    std::this_thread::sleep_until(began + std::chrono::duration<double>(intervalS));
  }
}

int main(int argc, char** argv) {
  std::string networkUrl, layout = "macro";
  uint64_t seed = 0, slots = 100;
  double intervalS = 0;
  bool describe = false;
  CommandLine options;
  options.AddValue("network", "http://HOST:PORT/v1/networks/ID. Without it, A3 steers", networkUrl);
  options.AddValue("describe", "Only print the network to PUT there", describe);
  options.AddValue("layout", "macro or small-cells", layout);
  options.AddValue("seed", "Chooses the drop", seed);
  options.AddValue("slots", "How many to run, of 240 ms each", slots);
  options.AddValue("interval", "The least real time between slots in seconds, for watching", intervalS);
  options.Parse(argc, argv);
  RngSeedManager::SetRun(seed);
  Simulator::SetScheduler(ObjectFactory("ns3::PriorityQueueScheduler"));
  int status = 0;
  try {
    if (slots > kMostSlots) throw std::runtime_error("--slots is above " + std::to_string(kMostSlots));
    Drop drop(layout, seed, kAttachS + slots * kSlotS);
    if (describe) std::cout << Describe(drop) << std::endl;
    else Simulate(drop, networkUrl, slots, intervalS);
  } catch (const std::exception& error) {
    std::cerr << error.what() << std::endl;
    status = 1;
  }
  Simulator::Destroy();
  return status;
}
