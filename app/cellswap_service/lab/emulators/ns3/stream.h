// A user's downlink at a constant rate: UDP packets from the gateway, through the EPC.

#pragma once

#include "ns3/inet-socket-address.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/udp-socket-factory.h"

using namespace ns3;

class Stream {
 public:
  uint64_t offeredBytes = 0, receivedBytes = 0;  // Of IP packets, headers included.

  // `phase`, from 0 to 1, keeps the users' packets from coming all at once.
  Stream(Ptr<Node> gateway, Ptr<Node> user, Ipv4Address address, double bps, double phase)
      : m_gap(Seconds(8 * kPacketBytes / bps)),
        m_source(Socket::CreateSocket(gateway, UdpSocketFactory::GetTypeId())),
        m_sink(Socket::CreateSocket(user, UdpSocketFactory::GetTypeId())) {
    m_sink->Bind(InetSocketAddress(address, kPort));
    m_sink->SetRecvCallback(MakeCallback(&Stream::Receive, this));
    m_source->Connect(InetSocketAddress(address, kPort));
    Simulator::Schedule(Seconds(kStartS + phase * m_gap.GetSeconds()), &Stream::Send, this);
  }

 private:
  static constexpr uint32_t kPacketBytes = 1400, kHeaderBytes = 28, kPort = 5000;
  static constexpr double kStartS = 0.3;  // By then the user has its bearer.

  void Send() {
    offeredBytes += kPacketBytes;
    m_source->Send(Create<Packet>(kPacketBytes - kHeaderBytes));
    Simulator::Schedule(m_gap, &Stream::Send, this);
  }

  void Receive(Ptr<Socket> socket) {
    while (auto packet = socket->Recv()) receivedBytes += packet->GetSize() + kHeaderBytes;
  }

  Time m_gap;
  Ptr<Socket> m_source, m_sink;
};
