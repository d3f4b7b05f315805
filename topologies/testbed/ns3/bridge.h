// Takes frames from TAP devices across the cell, and writes each back to the device that it came from.
#pragma once

#include <net/ethernet.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <sstream>

#include "cell.h"
#include "pacer.h"

// Travels with a packet's bytes, and takes no time on the air. So it has the Ethernet header, which no radio sends.
struct FrameTag : Tag {
    struct Fields {
        uint64_t serial;
        uint32_t way;
        uint8_t header[ETH_HLEN];
    } fields{};

    static TypeId GetTypeId() {
        static const TypeId id = TypeId("minicast::FrameTag").SetParent<Tag>().AddConstructor<FrameTag>();
        return id;
    }
    TypeId GetInstanceTypeId() const override { return GetTypeId(); }
    uint32_t GetSerializedSize() const override { return sizeof fields; }
    void Serialize(TagBuffer to) const override { to.Write(reinterpret_cast<const uint8_t*>(&fields), sizeof fields); }
    void Deserialize(TagBuffer from) override { from.Read(reinterpret_cast<uint8_t*>(&fields), sizeof fields); }
    void Print(std::ostream& out) const override { out << fields.serial; }
};

struct Lags {
    int64_t count = 0, late = 0, sumNs = 0, worstNs = 0;

    void Add(int64_t lagNs) {
        const int64_t lateNs = 10000000;
        count++;
        late += lagNs > lateNs;
        sumNs += std::max<int64_t>(lagNs, 0);
        worstNs = std::max(worstNs, lagNs);
    }
};

inline std::ostream& operator<<(std::ostream& out, const Lags& lags) {
    return out << lags.count << ' ' << lags.late << ' ' << lags.sumNs << ' ' << lags.worstNs << ' ';
}

class Bridge {
  public:
    // Each station has two ways: down, and then up.
    Bridge(Cell& carrier, const std::vector<int>& taps) : cell(carrier), ways(taps.size()) {
        for (size_t way = 0; way < taps.size(); way++) ways[way].tap = taps[way];
        cell.onArrival = [this](Ptr<const Packet> packet) { Deliver(packet); };
    }

    // Until then frames go straight back, so that neither loss nor range can hold up the discovery of links.
    void Start() {
        isStarted = true;
        Beat();
    }

    // A few at a time, so that a flood cannot keep the simulation from running.
    void Take(uint32_t way) {
        uint8_t frame[MOST_BYTES];
        ssize_t size = 0;
        for (int taken = 0; taken < 16 && (size = read(ways[way].tap, frame, sizeof frame)) > 0; taken++) {
            if (isStarted && size > ETH_HLEN) Send(way, frame, static_cast<size_t>(size));
            else Write(way, frame, static_cast<size_t>(size));
        }
    }

    // The lags and the failed writes since the last report, and each way's losses since the start.
    std::string TakeReport() {
        std::ostringstream report;
        beats.worstNs = std::max(beats.worstNs, isStarted ? Pacer::LagNs() : 0);
        report << beats << frames << unwritten;
        for (const Way& way : ways) report << ' ' << way.Lost();
        beats = frames = {};
        unwritten = 0;
        return report.str();
    }

  private:
    struct Way {
        int tap = -1;
        uint64_t sent = 0, delivered = 0, newestDelivered = 0;

        // A frame is known to be lost once a later one has arrived.
        uint64_t Lost() const { return newestDelivered - std::min(delivered, newestDelivered); }
    };

    static constexpr size_t MOST_BYTES = 2048;
    Cell& cell;
    std::vector<Way> ways;
    bool isStarted = false;
    Lags beats, frames;
    uint64_t unwritten = 0;

    // Samples the lag whether or not frames get through.
    void Beat() {
        beats.Add(Pacer::LagNs());
        Simulator::Schedule(MicroSeconds(4700), &Bridge::Beat, this);  // not in step with LTE's subframes
    }

    void Send(uint32_t way, const uint8_t* frame, size_t size) {
        FrameTag tag;
        tag.fields = {++ways[way].sent, way, {}};
        std::memcpy(tag.fields.header, frame, ETH_HLEN);
        const auto packet = Create<Packet>(frame + ETH_HLEN, static_cast<uint32_t>(size - ETH_HLEN));
        packet->AddByteTag(tag);
        // At the time it really came, so that frames keep their spacing while the simulation is behind.
        const Time wait = NanoSeconds(std::max<int64_t>(Pacer::LagNs(), 0));
        Simulator::Schedule(wait, &Cell::Send, &cell, way / 2, way % 2 == 1, packet);
    }

    void Deliver(Ptr<const Packet> packet) {
        FrameTag tag;
        if (!packet->FindFirstMatchingByteTag(tag)) {
            unwritten++;
            return;
        }
        const auto& [serial, way, header] = tag.fields;
        uint8_t frame[MOST_BYTES];
        std::memcpy(frame, header, ETH_HLEN);
        Write(way, frame, ETH_HLEN + packet->CopyData(frame + ETH_HLEN, MOST_BYTES - ETH_HLEN));
        frames.Add(Pacer::LagNs());
        ways[way].delivered++;
        ways[way].newestDelivered = std::max(ways[way].newestDelivered, serial);
    }

    void Write(uint32_t way, const uint8_t* frame, size_t size) {
        unwritten += write(ways[way].tap, frame, size) != static_cast<ssize_t>(size);
    }
};
