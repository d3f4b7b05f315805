// Holds ns-3's events back until the wall clock reaches them, and listens for frames meanwhile.
//
// ns-3's own real-time simulator needs a second thread to read frames, and a lock for every event. This one thread
// also has the merit that whatever holds up the reading shows as lag.
#pragma once

#include <ctime>
#include <functional>

#include "ns3/map-scheduler.h"
#include "ns3/simulator.h"

using namespace ns3;

class Pacer : public MapScheduler {
  public:
    // Waits for at most so many nanoseconds, and may schedule events.
    static inline std::function<void(int64_t)> listen;

    static TypeId GetTypeId() {
        static const TypeId id = TypeId("minicast::Pacer").SetParent<MapScheduler>().AddConstructor<Pacer>();
        return id;
    }

    // The present of the simulation is that moment of the monotonic clock.
    static void Start(int64_t monotonicNs) {
        originNs = monotonicNs - Now().GetNanoSeconds();
        Simulator::SetScheduler(ObjectFactory(GetTypeId().GetName()));
    }

    // How far the simulation is behind the wall clock.
    static int64_t LagNs() { return WallNs() - Now().GetNanoSeconds(); }

    Event RemoveNext() override {
        for (;;) {
            const int64_t nowNs = WallNs(), leftNs = static_cast<int64_t>(PeekNext().key.m_ts) - nowNs;
            const bool isDue = leftNs < GRAIN_NS;
            if (isDue && nowNs - listenedNs < GRAIN_NS) return MapScheduler::RemoveNext();
            listen(isDue ? 0 : leftNs);
            listenedNs = WallNs();
        }
    }

  private:
    // An event may be this early. Wi-Fi's are microseconds apart, and waking for each would cost more than they do.
    static constexpr int64_t GRAIN_NS = 150000;
    static inline int64_t originNs = 0;
    int64_t listenedNs = 0;

    static int64_t WallNs() {
        timespec now{};
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec * 1000000000 + now.tv_nsec - originNs;
    }
};
