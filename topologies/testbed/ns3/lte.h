// An eNodeB and its handsets. Packets enter and leave at PDCP: a core network would add work, and nothing to the radio.
#pragma once

#include "cell.h"
#include "ns3/boolean.h"
#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/enum.h"
#include "ns3/epc-ue-nas.h"
#include "ns3/eps-bearer-tag.h"
#include "ns3/lte-enb-net-device.h"
#include "ns3/lte-enb-rrc.h"
#include "ns3/lte-helper.h"
#include "ns3/lte-ue-net-device.h"
#include "ns3/lte-ue-rrc.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/uinteger.h"

class LteCell : public Cell {
  public:
    explicit LteCell(const CellSettings& given) : Cell(given) {
        SetDefaults();
        lte = CreateObject<LteHelper>();
        lte->SetPathlossModelType(LogDistancePropagationLossModel::GetTypeId());
        lte->SetPathlossModelAttribute("ReferenceDistance", DoubleValue(settings.nearestM));
        lte->SetPathlossModelAttribute("ReferenceLoss", DoubleValue(settings.nearestLossDb));
        lte->SetPathlossModelAttribute("Exponent", DoubleValue(settings.lossExponent));
        lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(settings.width));
        lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(settings.width));
        const auto enb = DynamicCast<LteEnbNetDevice>(lte->InstallEnbDevice(base).Get(0));
        enbRrc = enb->GetRrc();
        enbRrc->SetForwardUpCallback(MakeCallback(&LteCell::Receive, this));
        for (uint32_t station = 0; station < stations.GetN(); station++) {
            Config::SetDefault("ns3::LteUePhy::TxPower", DoubleValue(settings.stations[station].powerDbm));
            const auto handset = DynamicCast<LteUeNetDevice>(lte->InstallUeDevice(stations.Get(station)).Get(0));
            handset->GetNas()->SetForwardUpCallback(MakeCallback(&LteCell::Receive, this));
            handset->GetRrc()->SetUseRlcSm(false);  // or it would make up traffic of its own
            lte->Attach(handset, enb);
            lte->ActivateDataRadioBearer(handset, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));
            handsetRrcs.push_back(handset->GetRrc());
        }
    }

    void Send(uint32_t station, bool isUp, Ptr<Packet> packet) override {
        const uint8_t bearer = 1;
        if (isUp) {
            handsetRrcs[station]->GetAsSapProvider()->SendData(packet, bearer);
        } else {
            packet->AddPacketTag(EpsBearerTag(handsetRrcs[station]->GetRnti(), bearer));
            enbRrc->SendData(packet);
        }
    }

  private:
    Ptr<LteHelper> lte;
    Ptr<LteEnbRrc> enbRrc;
    std::vector<Ptr<LteUeRrc>> handsetRrcs;

    void SetDefaults() const {
        Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(settings.powerDbm));
        Config::SetDefault("ns3::LteUePhy::EnableUplinkPowerControl", BooleanValue(false));
        // By default a handset rates the channel in every subframe, which is much of the work of a busy cell.
        Config::SetDefault("ns3::LteUePhy::DownlinkCqiPeriodicity", TimeValue(MilliSeconds(10)));
        // A handset stays attached while it is out of range, since handovers are not ns-3's to make.
        Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
        Config::SetDefault("ns3::LteEnbRrc::EpsBearerToRlcMapping", EnumValue(LteEnbRrc::RLC_UM_ALWAYS));
        // About 100 ms at the cell's best rate. The default of 10 kB would starve TCP.
        Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(10000 * settings.width));
        // Each handset needs a turn of its own for its sounding signal.
        unsigned turns = 40;
        while (turns <= stations.GetN() + 1) turns *= 2;
        Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(turns));
    }

    bool IsAttached(uint32_t station) const override {
        return handsetRrcs[station]->GetState() == LteUeRrc::CONNECTED_NORMALLY;
    }

    void Receive(Ptr<Packet> packet) { onArrival(packet); }
};
