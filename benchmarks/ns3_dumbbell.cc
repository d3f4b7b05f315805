// The dumbbell of against_ns3.py in ns-3. Prints each flow as: bytes received, seconds, packets sent, received, delay in all.
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/flow-monitor-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

static double waitedS = 0, waits = 0;

static void NoteWait(Time wait) {
    waitedS += wait.GetSeconds();
    waits++;
}

int main(int argc, char** argv) {
    double rate = 0, delay = 0, seconds = 0, udp = 0;
    uint32_t queue = 0, flows = 0;
    std::string aqm;
    CommandLine line;
    line.AddValue("aqm", "codel or fq-codel; drop-tail if left out", aqm);
    line.AddValue("rate", "of the bottleneck, bit/s", rate);
    line.AddValue("delay", "of the bottleneck, one way, s", delay);
    line.AddValue("queue", "packets", queue);
    line.AddValue("seconds", "of sending", seconds);
    line.AddValue("udp", "bit/s of payload; 0 for TCP", udp);
    line.AddValue("flows", "how many", flows);
    line.Parse(argc, argv);

    Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpLinuxReno"));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
    Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 22));
    Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 22));

    NodeContainer nodes(4);  // sender, two routers, receiver
    InternetStackHelper().Install(nodes);
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    Ipv4Address receiver;
    QueueDiscContainer queues;
    for (uint32_t hop = 0; hop < 3; hop++) {
        bool bottleneck = hop == 1, managed = bottleneck && !aqm.empty();
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(bottleneck ? rate : 1e10)));
        link.SetChannelAttribute("Delay", TimeValue(Seconds(bottleneck ? delay : 0)));
        link.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue(QueueSize(PACKETS, managed ? 1 : bottleneck ? queue : 10000)));
        NetDeviceContainer devices = link.Install(nodes.Get(hop), nodes.Get(hop + 1));
        receiver = addresses.Assign(devices).GetAddress(1);
        addresses.NewNetwork();
        TrafficControlHelper().Uninstall(devices);  // leaves the drop-tail queue as the only one
        if (managed) {
            TrafficControlHelper control;
            control.SetRootQueueDisc(aqm == "codel" ? "ns3::CoDelQueueDisc" : "ns3::FqCoDelQueueDisc", "MaxSize",
                                     QueueSizeValue(QueueSize(PACKETS, queue)));
            queues = control.Install(devices);
            queues.Get(0)->TraceConnectWithoutContext("SojournTime", MakeCallback(&NoteWait));
        }
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    const uint16_t port = 5201;
    const char* protocol = udp ? "ns3::UdpSocketFactory" : "ns3::TcpSocketFactory";
    InetSocketAddress target(receiver, port);
    PacketSinkHelper(protocol, InetSocketAddress(Ipv4Address::GetAny(), port)).Install(nodes.Get(3));
    OnOffHelper steady(protocol, target);
    steady.SetConstantRate(DataRate(udp ? udp : 1), 1472);
    BulkSendHelper bulk(protocol, target);
    bulk.SetAttribute("SendSize", UintegerValue(1448));
    for (uint32_t flow = 0; flow < flows; flow++) {
        (udp ? steady.Install(nodes.Get(0)) : bulk.Install(nodes.Get(0))).Start(MilliSeconds(flow));
    }

    FlowMonitorHelper helper;
    Ptr<FlowMonitor> monitor = helper.InstallAll();
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();

    auto classifier = DynamicCast<Ipv4FlowClassifier>(helper.GetClassifier());
    for (const auto& [id, stats] : monitor->GetFlowStats()) {
        if (classifier->FindFlow(id).destinationPort != port) continue;
        // A managed queue has the device's own behind it, which cannot be shorter than one packet. Its wait is left out.
        double delayS = waits ? (delay + 8 * 1502 / rate + waitedS / waits) * stats.rxPackets : stats.delaySum.GetSeconds();
        std::cout << stats.rxBytes << ' ' << (stats.timeLastRxPacket - stats.timeFirstRxPacket).GetSeconds() << ' '
                  << stats.txPackets << ' ' << stats.rxPackets << ' ' << delayS << '\n';
    }
    Simulator::Destroy();
}
