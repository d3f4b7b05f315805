// An access point and its stations at 5 GHz, with one antenna each: 802.11n up to 40 MHz, and 802.11ac above.
#pragma once

#include "cell.h"
#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ssid.h"
#include "ns3/sta-wifi-mac.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"
#include "ns3/wifi-net-device.h"
#include "ns3/yans-wifi-helper.h"

class WifiCell : public Cell {
  public:
    explicit WifiCell(const CellSettings& given) : Cell(given) {
        YansWifiChannelHelper channel;
        channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
        channel.AddPropagationLoss("ns3::LogDistancePropagationLossModel", "ReferenceDistance",
                                   DoubleValue(settings.nearestM), "ReferenceLoss", DoubleValue(settings.nearestLossDb),
                                   "Exponent", DoubleValue(settings.lossExponent));
        YansWifiPhyHelper phy;
        phy.SetChannel(channel.Create());
        phy.Set("ChannelSettings", StringValue("{0, " + std::to_string(settings.width) + ", BAND_5GHZ, 0}"));
        WifiHelper wifi;
        wifi.SetStandard(settings.width > 40 ? WIFI_STANDARD_80211ac : WIFI_STANDARD_80211n);
        wifi.DisableFlowControl();
        WifiMacHelper mac;
        const auto install = [&](Ptr<Node> node, double powerDbm) {
            phy.Set("TxPowerStart", DoubleValue(powerDbm));
            phy.Set("TxPowerEnd", DoubleValue(powerDbm));
            Ptr<NetDevice> device = wifi.Install(phy, mac, node).Get(0);
            device->SetReceiveCallback(MakeCallback(&WifiCell::Receive, this));
            return DynamicCast<WifiNetDevice>(device);
        };
        mac.SetType("ns3::ApWifiMac", "Ssid", SsidValue(Ssid("cell")));
        accessPoint = install(base.Get(0), settings.powerDbm);
        // A station stays associated while it is out of range, since handovers are not ns-3's to make.
        mac.SetType("ns3::StaWifiMac", "Ssid", SsidValue(Ssid("cell")), "MaxMissedBeacons", UintegerValue(100000000));
        for (uint32_t station = 0; station < stations.GetN(); station++)
            devices.push_back(install(stations.Get(station), settings.stations[station].powerDbm));
    }

    void Send(uint32_t station, bool isUp, Ptr<Packet> packet) override {
        const uint16_t experimentalProtocol = 0x88b5;
        const Ptr<WifiNetDevice> own = devices[station];
        (isUp ? own : accessPoint)->Send(packet, (isUp ? accessPoint : own)->GetAddress(), experimentalProtocol);
    }

  private:
    Ptr<WifiNetDevice> accessPoint;
    std::vector<Ptr<WifiNetDevice>> devices;

    bool IsAttached(uint32_t station) const override {
        const Ptr<WifiMac> mac = devices[station]->GetMac();
        return DynamicCast<StaWifiMac>(mac)->IsAssociated() &&
               accessPoint->GetRemoteStationManager()->IsAssociated(mac->GetAddress());
    }

    bool Receive(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
        onArrival(packet);
        return true;
    }
};
