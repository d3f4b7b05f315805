// What both radios have in common: a base station, stations that move, and packets between them.
#pragma once

#include <functional>
#include <istream>
#include <vector>

#include "ns3/constant-velocity-mobility-model.h"
#include "ns3/node-container.h"
#include "ns3/packet.h"
#include "ns3/simulator.h"

using namespace ns3;

struct Waypoint {
    double timeS = 0;
    Vector point;
};

// Positions are relative to the base station.
struct StationSettings {
    double powerDbm = 0;
    std::vector<Waypoint> route;
};

struct CellSettings {
    unsigned width = 0;  // Wi-Fi's in MHz, and LTE's in resource blocks
    double powerDbm = 0;
    double nearestM = 0, nearestLossDb = 0, lossExponent = 0;
    std::vector<StationSettings> stations;
};

inline std::istream& operator>>(std::istream& in, Waypoint& each) {
    return in >> each.timeS >> each.point.x >> each.point.y >> each.point.z;
}

// A list is its length, and then its items.
template <typename Item>
std::istream& operator>>(std::istream& in, std::vector<Item>& items) {
    size_t count = 0;
    in >> count;
    items.resize(count);
    for (Item& item : items) in >> item;
    return in;
}

inline std::istream& operator>>(std::istream& in, StationSettings& each) { return in >> each.powerDbm >> each.route; }

inline std::istream& operator>>(std::istream& in, CellSettings& cell) {
    return in >> cell.width >> cell.powerDbm >> cell.nearestM >> cell.nearestLossDb >> cell.lossExponent >>
           cell.stations;
}

class Cell {
  public:
    std::function<void(Ptr<const Packet>)> onArrival;

    virtual ~Cell() = default;

    virtual void Send(uint32_t station, bool isUp, Ptr<Packet> packet) = 0;

    // Runs as fast as it can. Stations attach from close by, since some begin out of range, and then take their places.
    bool Attach() {
        for (uint32_t station = 0; station < stations.GetN(); station++) {
            while (!IsAttached(station)) {
                if (Now() > Seconds(30)) return false;
                RunFor(MilliSeconds(50));
            }
        }
        RunFor(MilliSeconds(50));
        for (uint32_t station = 0; station < stations.GetN(); station++)
            MobilityOf(station)->SetPosition(settings.stations[station].route[0].point);
        RunFor(MilliSeconds(250));  // for the reports of each channel's quality
        return true;
    }

    // The routes' time 0 is now.
    void StartMoving() {
        zero = Now();
        for (uint32_t station = 0; station < stations.GetN(); station++) SetOut(station, 0);
    }

  protected:
    const CellSettings settings;
    NodeContainer base{1}, stations;

    explicit Cell(const CellSettings& given) : settings(given) {
        stations.Create(static_cast<uint32_t>(settings.stations.size()));
        base.Get(0)->AggregateObject(CreateObject<ConstantVelocityMobilityModel>());
        for (uint32_t station = 0; station < stations.GetN(); station++) {
            stations.Get(station)->AggregateObject(CreateObject<ConstantVelocityMobilityModel>());
            MobilityOf(station)->SetPosition({5 * std::cos(station), 5 * std::sin(station), 0});
        }
    }

    virtual bool IsAttached(uint32_t station) const = 0;

  private:
    Time zero;

    static void RunFor(const Time& span) {
        Simulator::Stop(span);
        Simulator::Run();
    }

    Ptr<ConstantVelocityMobilityModel> MobilityOf(uint32_t station) const {
        return stations.Get(station)->GetObject<ConstantVelocityMobilityModel>();
    }

    void SetOut(uint32_t station, size_t leg) {
        const std::vector<Waypoint>& route = settings.stations[station].route;
        MobilityOf(station)->SetPosition(route[leg].point);  // which also stops it
        if (leg + 1 == route.size()) return;
        const Vector way = route[leg + 1].point - route[leg].point;
        if (const double spanS = route[leg + 1].timeS - route[leg].timeS; spanS > 1e-6)
            MobilityOf(station)->SetVelocity({way.x / spanS, way.y / spanS, way.z / spanS});
        Simulator::Schedule(zero + Seconds(route[leg + 1].timeS) - Now(), &Cell::SetOut, this, station, leg + 1);
    }
};
