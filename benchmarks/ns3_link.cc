// The bottleneck of ns3_dumbbell.cc alone, in real time between two TAP devices, so that Linux's TCP can cross it.
// Prints its large packets as one flow, in that program's form.
#include <iostream>
#include <unordered_map>

#include "ns3/core-module.h"
#include "ns3/fd-net-device.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

// Hands the device each packet just when the one before has been sent, so that none waits outside the managed queue.
struct ManagedQueue {
    Ptr<QueueDisc> disc;
    Ptr<NetDevice> device;
    double rate;
    bool isBusy = false;

    void Add(Ptr<Packet> packet, uint16_t protocol) {
        Ipv4Header header;
        packet->RemoveHeader(header);
        header.EnableChecksum();
        disc->Enqueue(Create<Ipv4QueueDiscItem>(packet, device->GetBroadcast(), protocol, header));
        if (!isBusy) SendNext();
    }

    void SendNext() {
        Ptr<QueueDiscItem> item = disc->Dequeue();
        if (!(isBusy = bool(item))) return;
        Simulator::Schedule(Seconds(8 * (item->GetSize() + 2) / rate), &ManagedQueue::SendNext, this);
        item->AddHeader();
        device->Send(item->GetPacket(), item->GetAddress(), item->GetProtocol());
    }
};

static Ptr<QueueDisc> MakeDisc(const std::string& aqm, uint32_t packets) {
    Ptr<QueueDisc> disc = CreateObject<CoDelQueueDisc>();
    if (aqm == "fq-codel") {
        auto fair = CreateObject<FqCoDelQueueDisc>();
        fair->SetQuantum(1500);
        disc = fair;
    }
    disc->SetMaxSize(QueueSize(PACKETS, packets));
    disc->Initialize();
    return disc;
}

int main(int argc, char** argv) {
    double rate = 0, delay = 0, seconds = 0;
    uint32_t queue = 0;
    int taps[2] = {-1, -1};
    std::string mac, aqm;
    CommandLine line;
    line.AddValue("aqm", "codel or fq-codel; drop-tail if left out", aqm);
    line.AddValue("rate", "bit/s", rate);
    line.AddValue("delay", "one way, s", delay);
    line.AddValue("queue", "packets", queue);
    line.AddValue("seconds", "of running", seconds);
    line.AddValue("sender", "the descriptor of its TAP device", taps[0]);
    line.AddValue("receiver", "likewise", taps[1]);
    line.AddValue("mac", "of both TAP devices", mac);
    line.Parse(argc, argv);
    GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::RealtimeSimulatorImpl"));

    NodeContainer nodes(2);
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(rate)));
    link.SetChannelAttribute("Delay", TimeValue(Seconds(delay)));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue(QueueSize(PACKETS, queue)));
    NetDeviceContainer ends = link.Install(nodes);

    ManagedQueue managed{aqm.empty() ? nullptr : MakeDisc(aqm, queue), ends.Get(0), rate};

    std::unordered_map<uint64_t, Time> entered;
    uint64_t bytes = 0, received = 0;
    Time first, last, delaySum;
    const uint16_t ipv4 = 0x0800;
    for (int side : {0, 1}) {
        Ptr<NetDevice> end = ends.Get(side);
        Ptr<FdNetDevice> tap = CreateObject<FdNetDevice>();
        tap->SetFileDescriptor(taps[side]);
        tap->SetAddress(Mac48Address(mac.c_str()));
        nodes.Get(side)->AddDevice(tap);
        tap->SetReceiveCallback(NetDevice::ReceiveCallback(
            [&, end](Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t protocol, const Address&) {
                if (packet->GetSize() > 1000) entered[packet->GetUid()] = Now();
                if (protocol == ipv4 && managed.disc && end == managed.device) {
                    managed.Add(packet->Copy(), ipv4);
                    return true;
                }
                return protocol == ipv4 && end->Send(packet->Copy(), end->GetBroadcast(), ipv4);
            }));
        end->SetReceiveCallback(
            NetDevice::ReceiveCallback([&, tap](Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
                if (auto found = entered.find(packet->GetUid()); found != entered.end()) {
                    last = Now();
                    if (!received++) first = last;
                    bytes += packet->GetSize();
                    delaySum += last - found->second;
                }
                return tap->Send(packet->Copy(), tap->GetAddress(), ipv4);
            }));
    }

    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    std::cout << bytes << ' ' << (last - first).GetSeconds() << ' ' << entered.size() << ' ' << received << ' '
              << delaySum.GetSeconds() << std::endl;
    Simulator::Destroy();
}
