// The channel between a drop's cells and users. It stands in for ns-3's own, which is half as fast.

#pragma once

#include <map>

#include "drop.h"
#include "ns3/lte-spectrum-signal-parameters.h"
#include "ns3/lte-ue-net-device.h"
#include "ns3/lte-ue-phy.h"
#include "ns3/lte-ue-rrc.h"
#include "ns3/simulator.h"
#include "ns3/spectrum-channel.h"
#include "steering.h"

constexpr int kResourceBlocks = 6;  // The narrowest band of LTE, and the quickest to simulate.

class Air : public SpectrumChannel {
 public:
  struct Sent {
    uint64_t subframes, resourceBlocks;
  };
  // Static, because LteHelper makes the channels and passes them no arguments.
  static inline const Drop* drop;
  static inline const Steering* steering;
  static inline std::vector<Sent> sent;  // By each cell. Blocks are those of data, repeats included.

  static TypeId GetTypeId() {
    static TypeId id = TypeId("Air").SetParent<SpectrumChannel>().AddConstructor<Air>();
    return id;
  }

  void AddRx(Ptr<SpectrumPhy> phy) override { m_receivers[NodeOf(phy)] = phy; }
  void RemoveRx(Ptr<SpectrumPhy> phy) override { m_receivers.erase(NodeOf(phy)); }
  size_t GetNDevices() const override { return m_receivers.size(); }
  Ptr<NetDevice> GetDevice(size_t i) const override {
    return next(m_receivers.begin(), i)->second->GetDevice();
  }

  // Cells are in step, so all that start a frame now have done so by the time that Deliver runs.
  void StartTx(Ptr<SpectrumSignalParameters> signal) override {
    if (size_t node = NodeOf(signal->txPhy); node < drop->cells.GetN()) {
      if (steering->IsAsleep(node + 1)) return;
      if (DynamicCast<LteSpectrumSignalParametersDlCtrlFrame>(signal)) ++sent[node].subframes;
      else sent[node].resourceBlocks += kResourceBlocks - std::ranges::count(signal->psd->GetValues(), 0.0);
    }
    if (m_signals.empty()) Simulator::ScheduleNow(&Air::Deliver, this);
    m_signals.push_back(signal);
  }

 private:
  // A cell's node is its place in the drop, and its id less 1. The users' nodes follow.
  static size_t NodeOf(Ptr<SpectrumPhy> phy) { return phy->GetDevice()->GetNode()->GetId(); }

  void Deliver() {
    auto signals = std::exchange(m_signals, {});
    if (NodeOf(signals[0]->txPhy) < drop->cells.GetN()) return Downlink(signals);
    for (const auto& signal : signals) Uplink(signal);
  }

  // A receiver only adds up the frames of other cells, so it gets their sum as one signal. The exception is
  // a frame with synchronisation signals, in which it measures each cell. Bands exist only here: a cell of
  // another band is measured, with no gaps, and does not interfere.
  void Downlink(const std::vector<Ptr<SpectrumSignalParameters>>& signals) {
    auto control = DynamicCast<LteSpectrumSignalParametersDlCtrlFrame>(signals[0]);
    bool measured = control && control->pss;
    std::vector<size_t> cells;
    for (const auto& signal : signals) cells.push_back(NodeOf(signal->txPhy));
    for (const auto& [node, receiver] : m_receivers) {
      auto user = StaticCast<LteUeNetDevice>(receiver->GetDevice());
      size_t own = user->GetRrc()->GetCellId() - 1;
      Ptr<SpectrumSignalParameters> others;
      for (size_t i = 0; i < signals.size(); ++i) {
        double gain = drop->Gain(cells[i], node - drop->cells.GetN());
        if (own < drop->sites.size() && drop->sites[cells[i]].band != drop->sites[own].band) {
          if (measured) user->GetPhy()->ReceivePss(cells[i] + 1, Scaled(signals[i], gain)->psd);
        } else if (cells[i] == own && !control && !drop->demandsBps.empty()) {
          // A node takes a packet only in an event of its own.
          Simulator::ScheduleWithContext(node, Time(), &SpectrumPhy::StartRx, receiver,
                                         Scaled(signals[i], gain));
        } else if (measured || cells[i] == own) {
          receiver->StartRx(Scaled(signals[i], gain));
        } else if (!others) {
          others = Scaled(signals[i], gain);
        } else {
          auto sum = others->psd->ValuesBegin();
          for (double power : signals[i]->psd->GetValues()) *sum++ += gain * power;
        }
      }
      if (others) receiver->StartRx(others);
    }
  }

  // The uplink carries only signalling, and reaches the user's own cell alone.
  void Uplink(Ptr<SpectrumSignalParameters> signal) {
    auto data = DynamicCast<LteSpectrumSignalParametersDataFrame>(signal);
    size_t id = data ? data->cellId : StaticCast<LteSpectrumSignalParametersUlSrsFrame>(signal)->cellId;
    size_t user = NodeOf(signal->txPhy) - drop->cells.GetN();
    if (id) m_receivers.at(id - 1)->StartRx(Scaled(signal, drop->Gain(id - 1, user)));
  }

  static Ptr<SpectrumSignalParameters> Scaled(Ptr<SpectrumSignalParameters> signal, double gain) {
    auto copy = signal->Copy();
    *copy->psd *= gain;
    return copy;
  }

  std::map<size_t, Ptr<SpectrumPhy>> m_receivers;
  std::vector<Ptr<SpectrumSignalParameters>> m_signals;
};
