// A drop: where the cells stand, how the users move, what they ask for, and the gain of every link.
//
// All of it is drawn before the simulation starts, so one seed gives the same drop under every rule.

#pragma once

#include <algorithm>
#include <complex>
#include <numbers>
#include <random>
#include <stdexcept>
#include <utility>
#include <vector>

#include "ns3/constant-position-mobility-model.h"
#include "ns3/node-container.h"
#include "ns3/simulator.h"
#include "ns3/waypoint-mobility-model.h"

using namespace ns3;

class Drop {
 public:
  struct Site {
    double dbm;
    bool isSmall;
    int band;
  };
  NodeContainer cells, users;
  std::vector<Site> sites;
  std::vector<double> demandsBps;  // Empty if every user is always busy.

  Drop(const std::string& layout, uint64_t seed, double seconds, double meanDemandBps) : m_random(seed) {
    if (layout == "macro") PlaceMoving(4, 0, seconds);
    else if (layout == "small-cells") PlaceMoving(3, 2, seconds);
    else if (layout == "hexagon") PlaceStanding(0);
    else if (layout == "two-bands") PlaceStanding(3);
    else throw std::runtime_error("no layout is called " + layout + "; --help lists them");
    // From a quarter of the mean to seven quarters, in even steps.
    for (size_t k = 0; meanDemandBps && k < users.GetN(); ++k)
      demandsBps.push_back(std::round(meanDemandBps * (0.25 + 1.5 * k / (users.GetN() - 1))));
    Update(0);
  }

  // One cell and one user, who receives this power throughout.
  explicit Drop(double receivedDbm) {
    AddCell(0, 25, {kMacroDbm});
    Stand(users, 0, kUserHeightM);
    double gain = std::pow(10, (receivedDbm - kMacroDbm) / 10);
    m_links.push_back({{}, gain, gain});
  }

  // The power gain in the present subframe.
  double Gain(size_t cell, size_t user) const { return m_links[user * cells.GetN() + cell].gain; }

  // Without the fading.
  size_t StrongestCell(size_t user) const {
    std::vector<double> dbm(sites.size());
    for (size_t j = 0; j < dbm.size(); ++j)
      dbm[j] = sites[j].dbm + 10 * std::log10(m_links[user * dbm.size() + j].mean);
    return std::ranges::max_element(dbm) - dbm.begin();
  }

 private:
  using Point = std::complex<double>;
  struct Wave {
    Point radiansPerM;
    double phase;
  };
  struct Link {
    std::vector<Wave> scatter;
    double mean, gain;
  };

  static constexpr size_t kMovingUsers = 20, kStandingUsers = 30, kWaves = 8;
  static constexpr double kAreaM = 280, kRingM = 170, kCrowdM = 60, kWalkMps = 1.5, kDriveMps = 30;
  static constexpr double kSiteDistanceM = 500, kHexagonAreaM = 700, kUserHeightM = 1.5;
  // 46, 41 and 30 dBm in 10 MHz, scaled to our band.
  static constexpr double kMacroDbm = 37, kMicroDbm = 32, kPicoDbm = 21;
  static constexpr double kShadowDb = 6, kShadowM = 250, kRice = 4, kWavelengthM = 0.14;
  static constexpr double kTurn = 2 * std::numbers::pi;

  // Half of the users walk in a crowd, which is the load to balance, and half drive all over.
  void PlaceMoving(int macros, int smalls, double seconds) {
    Point crowd = InDisc(kAreaM - kCrowdM);
    for (int j = 0; j < macros; ++j) AddCell(std::polar(kRingM, kTurn * j / macros), 25, {kMacroDbm});
    for (int j = 0; j < smalls; ++j)
      AddCell(crowd + std::polar(kCrowdM, kTurn * j / smalls), 10, {kPicoDbm, true});
    DrawChannel(kMovingUsers);
    // A seed for each user, so that a longer run begins as a shorter one does.
    std::vector<uint64_t> seeds(kMovingUsers);
    for (auto& each : seeds) each = m_random();
    for (size_t k = 0; k < kMovingUsers; ++k) {
      m_random.seed(seeds[k]);
      k % 2 ? AddUser(0, kAreaM, kDriveMps, seconds) : AddUser(crowd, kCrowdM, kWalkMps, seconds);
    }
    m_moves = true;
  }

  // Seven macro cells. Small cells have a band of their own, and every other user stands near one of them.
  void PlaceStanding(size_t smalls) {
    AddCell(0, 25, {kMacroDbm});
    for (int j = 0; j < 6; ++j) AddCell(std::polar(kSiteDistanceM, kTurn * j / 6), 25, {kMacroDbm});
    std::vector<Point> crowds(smalls);
    for (auto& crowd : crowds) AddCell(crowd = InDisc(kHexagonAreaM - kCrowdM), 10, {kMicroDbm, true, 1});
    DrawChannel(kStandingUsers);
    for (size_t k = 0; k < kStandingUsers; ++k) {
      Point at = smalls && k % 2 ? crowds[k / 2 % smalls] + InDisc(kCrowdM) : InDisc(kHexagonAreaM);
      Stand(users, at, kUserHeightM);
    }
  }

  void DrawChannel(size_t userCount) {
    for (size_t j = 0; j < cells.GetN(); ++j) m_shadowing.push_back(Waves(kShadowM));
    for (size_t link = 0; link < userCount * cells.GetN(); ++link) m_links.push_back({Waves(kWavelengthM)});
  }

  // Path loss is that of 3GPP TR 36.814's macro cell. Fading is Rician and flat over the band. Like the
  // shadowing it is a pattern in space, so that motion gives the Doppler.
  void Update(uint64_t subframe) {
    auto link = m_links.begin();
    for (size_t k = 0; k < users.GetN(); ++k) {
      Vector at = users.Get(k)->GetObject<MobilityModel>()->GetPosition();
      for (size_t j = 0; j < cells.GetN(); ++j, ++link) {
        if (subframe % 20 == 0) {
          double km = CalculateDistance(at, cells.Get(j)->GetObject<MobilityModel>()->GetPosition()) / 1e3;
          double shadowDb = kShadowDb * std::sqrt(2) * Field(m_shadowing[j], at).real();
          link->mean = std::pow(10, (shadowDb - 128.1 - 37.6 * std::log10(km)) / 10);
        }
        link->gain = link->mean * std::norm(std::sqrt(kRice) + Field(link->scatter, at)) / (kRice + 1);
      }
    }
    if (m_moves) Simulator::Schedule(MilliSeconds(1), &Drop::Update, this, subframe + 1);
  }

  double Uniform() { return (m_random() >> 11) * 0x1p-53; }

  Point InDisc(double radiusM) {
    double distanceM = radiusM * std::sqrt(Uniform());
    return std::polar(distanceM, kTurn * Uniform());
  }

  std::vector<Wave> Waves(double lengthM) {
    std::vector<Wave> waves(kWaves);
    for (auto& wave : waves) wave = {std::polar(kTurn / lengthM, kTurn * Uniform()), kTurn * Uniform()};
    return waves;
  }

  // A sum of plane waves, which is nearly a complex Gaussian of power 1.
  static Point Field(const std::vector<Wave>& waves, const Vector& at) {
    Point sum;
    for (const auto& [slope, phase] : waves)
      sum += std::polar(1.0, slope.real() * at.x + slope.imag() * at.y + phase);
    return sum / std::sqrt(double(kWaves));
  }

  static void Stand(NodeContainer& nodes, Point at, double heightM) {
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition({at.real(), at.imag(), heightM});
    nodes.Create(1);
    nodes.Get(nodes.GetN() - 1)->AggregateObject(place);
  }

  void AddCell(Point at, double heightM, Site site) {
    Stand(cells, at, heightM);
    sites.push_back(site);
  }

  // It goes straight from one random point of a disc to the next.
  void AddUser(Point centre, double radiusM, double mps, double seconds) {
    auto path = CreateObject<WaypointMobilityModel>();
    Point at = centre + InDisc(radiusM);
    for (double time = 0;;) {
      path->AddWaypoint({Seconds(time), {at.real(), at.imag(), kUserHeightM}});
      if (time > seconds) break;
      Point next = centre + InDisc(radiusM);
      time += std::abs(next - std::exchange(at, next)) / mps;
    }
    users.Create(1);
    users.Get(users.GetN() - 1)->AggregateObject(path);
  }

  std::mt19937_64 m_random;
  std::vector<std::vector<Wave>> m_shadowing;
  std::vector<Link> m_links;
  bool m_moves = false;
};
