// An eNodeB with its core network, and handsets. A bearer carries only IP, so each frame crosses as a UDP datagram.
#pragma once

#include "cell.h"
#include "ns3/boolean.h"
#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/inet-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/lte-helper.h"
#include "ns3/lte-ue-net-device.h"
#include "ns3/lte-ue-rrc.h"
#include "ns3/point-to-point-epc-helper.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/udp-socket-factory.h"
#include "ns3/uinteger.h"

class LteCell : public Cell {
  public:
    explicit LteCell(const CellSettings& given) : Cell(given) {
        SetDefaults();
        lte = CreateObject<LteHelper>();
        const auto core = CreateObject<PointToPointEpcHelper>();
        lte->SetEpcHelper(core);
        lte->SetPathlossModelType(LogDistancePropagationLossModel::GetTypeId());
        lte->SetPathlossModelAttribute("ReferenceDistance", DoubleValue(settings.nearestM));
        lte->SetPathlossModelAttribute("ReferenceLoss", DoubleValue(settings.nearestLossDb));
        lte->SetPathlossModelAttribute("Exponent", DoubleValue(settings.lossExponent));
        lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(settings.width));
        lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(settings.width));
        const Ptr<NetDevice> enb = lte->InstallEnbDevice(base).Get(0);
        gateway = Open(core->GetPgwNode(), core->GetUeDefaultGatewayAddress());
        InternetStackHelper().Install(stations);
        for (uint32_t station = 0; station < stations.GetN(); station++) {
            const Ptr<Node> node = stations.Get(station);
            Config::SetDefault("ns3::LteUePhy::TxPower", DoubleValue(settings.stations[station].powerDbm));
            devices.Add(lte->InstallUeDevice(node));
            handsets.push_back(Open(node, core->AssignUeIpv4Address(devices.Get(station)).GetAddress(0)));
            Ipv4StaticRoutingHelper().GetStaticRouting(node->GetObject<Ipv4>())->SetDefaultRoute(gateway.address, 1);
            lte->Attach(devices.Get(station), enb);
        }
    }

    // Those of Ethernet, IP and UDP. So an IP packet is as long on the air as it really is.
    size_t ReplacedBytes() const override { return 42; }

    void Send(uint32_t station, bool isUp, Ptr<Packet> packet) override {
        const Endpoint& own = handsets[station];
        (isUp ? own : gateway).socket->SendTo(packet, 0, InetSocketAddress((isUp ? gateway : own).address, PORT));
    }

  private:
    struct Endpoint {
        Ptr<Socket> socket;
        Ipv4Address address;
    };

    static constexpr uint16_t PORT = 9;
    Ptr<LteHelper> lte;
    NetDeviceContainer devices;
    Endpoint gateway;
    std::vector<Endpoint> handsets;

    void SetDefaults() const {
        Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(settings.powerDbm));
        Config::SetDefault("ns3::LteUePhy::EnableUplinkPowerControl", BooleanValue(false));
        // A handset stays attached while it is out of range, since handovers are not ns-3's to make.
        Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
        // About 100 ms at the cell's best rate. The default of 10 kB would starve TCP.
        Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(10000 * settings.width));
        // Each handset needs a turn of its own for its sounding signal.
        unsigned turns = 40;
        while (turns <= stations.GetN() + 1) turns *= 2;
        Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(turns));
    }

    Endpoint Open(Ptr<Node> node, Ipv4Address address) {
        const Ptr<Socket> socket = Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
        socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
        socket->SetRecvCallback(MakeCallback(&LteCell::Receive, this));
        return {socket, address};
    }

    bool IsAttached(uint32_t station) const override {
        return DynamicCast<LteUeNetDevice>(devices.Get(station))->GetRrc()->GetState() == LteUeRrc::CONNECTED_NORMALLY;
    }

    void Receive(Ptr<Socket> socket) {
        while (const Ptr<Packet> packet = socket->Recv()) onArrival(packet);
    }
};
