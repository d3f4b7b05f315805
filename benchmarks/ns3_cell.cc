// A radio cell as one would write it in plain ns-3: its own IP stack, UDP applications and LTE core, and no real time.
// It shares no code with the program that minicast runs. Prints the UDP payload that arrived, in bit/s.
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/lte-module.h"
#include "ns3/mobility-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

struct Ends {
    Ptr<Node> server;
    Ipv4Address serverAddress;
    Ipv4InterfaceContainer stationAddresses;
};

static Ends InstallWifi(Ptr<Node> base, NodeContainer& stations) {
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    phy.Set("ChannelSettings", StringValue("{36, 20, BAND_5GHZ, 0}"));
    for (const char* limit : {"TxPowerStart", "TxPowerEnd"}) phy.Set(limit, DoubleValue(23));
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211n);
    wifi.DisableFlowControl();  // and with it the FQ-CoDel that ns-3 would put before each device
    WifiMacHelper mac;
    mac.SetType("ns3::ApWifiMac");
    const NetDeviceContainer accessPoint = wifi.Install(phy, mac, base);
    mac.SetType("ns3::StaWifiMac");
    const NetDeviceContainer devices = wifi.Install(phy, mac, stations);
    InternetStackHelper().Install(NodeContainer(base, stations));
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.0.0");
    const Ends ends{base, addresses.Assign(accessPoint).GetAddress(0), addresses.Assign(devices)};
    NeighborCacheHelper().PopulateNeighborCache();
    return ends;
}

static Ends InstallLte(Ptr<Node> base, NodeContainer& stations) {
    Config::SetDefault("ns3::LteUePhy::TxPower", DoubleValue(23));
    Config::SetDefault("ns3::LteUePhy::EnableUplinkPowerControl", BooleanValue(false));
    Config::SetDefault("ns3::LteUePhy::DownlinkCqiPeriodicity", TimeValue(MilliSeconds(10)));
    Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(250000));
    static const auto lte = CreateObject<LteHelper>();
    const auto core = CreateObject<PointToPointEpcHelper>();
    lte->SetEpcHelper(core);
    lte->SetAttribute("PathlossModel", StringValue("ns3::LogDistancePropagationLossModel"));
    lte->SetPathlossModelAttribute("Exponent", DoubleValue(3.76));
    lte->SetPathlossModelAttribute("ReferenceLoss", DoubleValue(128.1 - 3 * 37.6));
    const auto server = CreateObject<Node>();
    InternetStackHelper().Install(NodeContainer(server, stations));
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
    const auto wired = Ipv4AddressHelper("1.0.0.0", "255.0.0.0").Assign(wire.Install(core->GetPgwNode(), server));
    const NetDeviceContainer enb = lte->InstallEnbDevice(base), handsets = lte->InstallUeDevice(stations);
    const Ends ends{server, wired.GetAddress(1), core->AssignUeIpv4Address(handsets)};
    const auto route = [](Ptr<Node> node, Ipv4Address gateway) {
        Ipv4StaticRoutingHelper().GetStaticRouting(node->GetObject<Ipv4>())->SetDefaultRoute(gateway, 1);
    };
    route(server, wired.GetAddress(0));
    for (uint32_t at = 0; at < stations.GetN(); at++) route(stations.Get(at), core->GetUeDefaultGatewayAddress());
    lte->Attach(handsets, enb.Get(0));
    return ends;
}

int main(int argc, char** argv) {
    std::string radio;
    uint32_t count = 0;
    double distance = 0, rate = 0, seconds = 0;
    bool isUp = false;
    CommandLine line;
    line.AddValue("radio", "wifi or lte", radio);
    line.AddValue("stations", "how many", count);
    line.AddValue("distance", "of each, m", distance);
    line.AddValue("rate", "offered to or by each, bit/s of payload", rate);
    line.AddValue("up", "whether the stations send", isUp);
    line.AddValue("seconds", "of measuring", seconds);
    line.Parse(argc, argv);

    NodeContainer base(1), stations(count);
    const auto places = CreateObject<ListPositionAllocator>();
    places->Add(Vector(0, 0, 0));
    const double turn = M_PI * (3 - std::sqrt(5));
    for (uint32_t at = 0; at < count; at++)
        places->Add(Vector(distance * std::cos(turn * at), distance * std::sin(turn * at), 0));
    MobilityHelper mobility;
    mobility.SetPositionAllocator(places);
    mobility.Install(NodeContainer(base, stations));
    const Ends ends = (radio == "lte" ? InstallLte : InstallWifi)(base.Get(0), stations);

    const uint32_t payload = 1472;
    ApplicationContainer sinks;
    for (uint16_t at = 0; at < count; at++) {
        const uint16_t port = 5000 + at;
        const PacketSinkHelper sink("ns3::UdpSocketFactory", InetSocketAddress(Ipv4Address::GetAny(), port));
        sinks.Add(sink.Install(isUp ? ends.server : stations.Get(at)));
        UdpClientHelper client(isUp ? ends.serverAddress : ends.stationAddresses.GetAddress(at), port);
        client.SetAttribute("MaxPackets", UintegerValue(UINT32_MAX));
        client.SetAttribute("PacketSize", UintegerValue(payload));
        client.SetAttribute("Interval", TimeValue(Seconds(8 * payload / rate)));
        client.Install(isUp ? stations.Get(at) : ends.server).Start(Seconds(1 + 8 * payload / rate * at / count));
    }
    const auto bytesAfter = [&](double span) {
        Simulator::Stop(Seconds(span));
        Simulator::Run();
        uint64_t bytes = 0;
        for (uint32_t at = 0; at < count; at++) bytes += DynamicCast<PacketSink>(sinks.Get(at))->GetTotalRx();
        return bytes;
    };
    const uint64_t before = bytesAfter(2);
    std::cout << 8.0 * (bytesAfter(seconds) - before) / seconds << std::endl;
    Simulator::Destroy();
}
