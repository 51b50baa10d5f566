// Counts what a user gets and goes through. If the user has no stream, this keeps its downlink full.

#pragma once

#include <sstream>

#include "ns3/lte-mac-sap.h"
#include "ns3/lte-radio-bearer-info.h"
#include "ns3/lte-rlc.h"
#include "ns3/object-map.h"
#include "steering.h"
#include "stream.h"

class Meter {
 public:
  Meter(Ptr<LteUeNetDevice> user, Stream* stream) : m_rrc(user->GetRrc()), m_stream(stream) {
    m_rrc->SetUseRlcSm(!stream);
    if (!stream) m_rrc->TraceConnectWithoutContext("DrbCreated", MakeCallback(&Meter::OnBearer, this));
    m_rrc->TraceConnectWithoutContext("HandoverStart", MakeCallback(&Meter::OnHandover, this));
    m_rrc->TraceConnectWithoutContext("StateTransition", MakeCallback(&Meter::OnState, this));
  }

  void Start() {
    m_startS = Simulator::Now().GetSeconds();
    m_bytes = m_handovers = m_pingPongs = m_failures = 0;
    if (m_stream) m_stream->offeredBytes = m_stream->receivedBytes = 0;
  }

  // The counts since Start. ns-3's handover takes only a few ms, so each is charged at the user's mean rate.
  std::string Json() const {
    double kept = 1 - m_handovers * kInterruptionS / (Simulator::Now().GetSeconds() - m_startS);
    uint64_t bytes = m_stream ? m_stream->receivedBytes : m_bytes;
    std::ostringstream json;
    json << R"({"user":")" << UserName(m_rrc->GetImsi()) << R"(","received_bytes":)" << bytes
         << R"(,"delivered_bytes":)" << std::llround(bytes * std::max(kept, 0.0)) << R"(,"handovers":)"
         << m_handovers << R"(,"ping_pongs":)" << m_pingPongs << R"(,"link_failures":)" << m_failures;
    if (m_stream) json << R"(,"offered_bytes":)" << m_stream->offeredBytes;
    return json.str() + '}';
  }

 private:
  static constexpr double kInterruptionS = 0.05, kPingPongS = 10 * kSlotS;

  // ns-3's saturating RLC would fill the uplink too. Given this for a MAC, it sends nothing.
  struct NoUplink : LteMacSapProvider {
    void TransmitPdu(TransmitPduParameters) override {}
    void ReportBufferStatus(ReportBufferStatusParameters) override {}
  };

  // The bearer is made anew at every handover.
  void OnBearer(uint64_t, uint16_t, uint16_t, uint8_t) {
    ObjectMapValue bearers;
    m_rrc->GetAttribute("DataRadioBearerMap", bearers);
    auto rlc = DynamicCast<LteDataRadioBearerInfo>(bearers.Begin()->second)->m_rlc;
    rlc->SetLteMacSapProvider(&m_noUplink);
    rlc->TraceConnectWithoutContext("RxPDU", MakeCallback(&Meter::OnData, this));
  }

  void OnData(uint16_t, uint8_t, uint32_t bytes, uint64_t) { m_bytes += bytes; }

  void OnHandover(uint64_t, uint16_t from, uint16_t, uint16_t to) {
    double nowS = Simulator::Now().GetSeconds();
    ++m_handovers;
    m_pingPongs += to == m_leftCell && nowS - m_leftAtS < kPingPongS + 1e-6;
    m_leftCell = from;
    m_leftAtS = nowS;
  }

  // A link that fades away and a handover that fails both end here. The user then attaches afresh.
  void OnState(uint64_t, uint16_t, uint16_t, LteUeRrc::State, LteUeRrc::State state) {
    m_failures += state == LteUeRrc::CONNECTED_PHY_PROBLEM;
  }

  Ptr<LteUeRrc> m_rrc;
  Stream* m_stream;
  NoUplink m_noUplink;
  uint64_t m_bytes = 0, m_handovers = 0, m_pingPongs = 0, m_failures = 0;
  uint16_t m_leftCell = 0;
  double m_startS = 0, m_leftAtS = 0;
};
