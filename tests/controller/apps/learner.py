"""A learning switch in Ryu's own terms. Its rules bear the cookie 0xbee."""

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib.packet import ethernet, packet
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser


def install(switch, priority, port, **match):
    instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(port, 0xFFFF)])]
    rule = {"cookie": 0xBEE, "priority": priority, "match": parser.OFPMatch(**match), "instructions": instructions}
    switch.send_msg(parser.OFPFlowMod(switch, **rule))


class Learner(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.seen_at = {}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def greet(self, event):
        install(event.msg.datapath, 0, ofp.OFPP_CONTROLLER)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def learn(self, event):
        switch, came_by = event.msg.datapath, event.msg.match["in_port"]
        frame = packet.Packet(event.msg.data).get_protocol(ethernet.ethernet)
        self.seen_at[switch.id, frame.src] = came_by
        port = self.seen_at.get((switch.id, frame.dst), ofp.OFPP_FLOOD)
        if port != ofp.OFPP_FLOOD:
            install(switch, 1, port, eth_src=frame.src, eth_dst=frame.dst)
        actions = [parser.OFPActionOutput(port)]
        switch.send_msg(parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, came_by, actions, event.msg.data))
