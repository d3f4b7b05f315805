"""One real switch of four ports, with this process as its controller and at the far end of every port.

Run in private namespaces, as `switch_bench.py TRIAL offload|plain SEED FOLDER`. It prints what it saw as JSON.
"""

import contextlib
import json
import queue
import random
import re
import socket
import struct
import sys
import threading
import time
from pathlib import Path

from os_ken.ofproto import ofproto_parser
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, Dot1Q, Ether

from minicast.controller.openflow import PROTOCOL, output, to_controller
from minicast.topologies.network import End, Switch
from minicast.topologies.testbed.interfaces import turn_off_offloads
from minicast.topologies.testbed.programs import batch, execute, silence_ipv6
from minicast.topologies.testbed.switches import CONTROLLER_PORT, Switches

PORTS = (1, 2, 3, 4)
LAST_FRAME = bytes(12) + b"\x88\xb5" + bytes(46)
MACS = ["02:00:00:00:00:01", "02:00:00:00:01:02", "01:00:5e:00:00:05"]
ADDRESSES = ["10.0.0.1", "10.0.0.2", "10.0.1.1", "239.0.0.5"]
SERVICES = [53, 80, 5001]
EVERY = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}


class Bench:
    def __init__(self, offload, folder):
        silence_ipv6()
        pairs = [f"link add far{port} up type veth peer name s1-eth{port}" for port in PORTS]
        batch("ip", ["link set lo up", *pairs, *(f"link set s1-eth{port} up" for port in PORTS)])
        turn_off_offloads(f"{name}{port}" for name in ("far", "s1-eth") for port in PORTS)
        self.ends = {port: self._open(f"far{port}") for port in PORTS}
        listener = socket.create_server(("127.0.0.1", CONTROLLER_PORT))
        switch = Switch("s1", 1)
        self.switches = Switches("userspace", folder, folder, offload)
        self.switches.add([switch], [(switch, End("s1", port, f"s1-eth{port}", "", None)) for port in PORTS], None)
        self.direct = f"unix:{folder}/s1.direct" if offload else "s1"
        self._channel = listener.accept()[0]
        self._channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._heard, self.news, self._xid = queue.SimpleQueue(), [], 0
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(parser.OFPHello(PROTOCOL))
        self.send_last_frames_up()

    @staticmethod
    def _open(device):
        end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        end.setsockopt(socket.SOL_SOCKET, 33, 1 << 27)  # SO_RCVBUFFORCE
        end.setsockopt(263, 8, 1)  # PACKET_AUXDATA, which has the VLAN tag
        end.bind((device, 3))
        return end

    def _listen(self):
        stream = self._channel.makefile("rb")
        while head := stream.read(8):
            version, kind, size, xid = struct.unpack("!BBHI", head)
            self._heard.put(ofproto_parser.msg(PROTOCOL, version, kind, size, xid, head + stream.read(size - 8)))

    def send(self, *messages):
        data = b""
        for message in messages:
            self._xid = message.xid = self._xid + 1
            message.serialize()
            data += message.buf
        self._channel.sendall(data)

    def hear(self, kind):
        while not isinstance(message := self._heard.get(timeout=30), kind):
            self.news.append(message)
        return message

    def confirm(self, *messages):
        self.send(*messages, parser.OFPBarrierRequest(PROTOCOL))
        self.hear(parser.OFPBarrierReply)

    def ask(self, request):
        self.send(request)
        return self.hear(parser.OFPMultipartReply).body

    def send_last_frames_up(self):
        self.confirm(rule({"eth_type": 0x88B5}, [to_controller()], priority=0xFFFF))

    def settle(self):
        """The switch's own cache follows its rules, and passes on its counts, only after a while."""
        execute(["ovs-appctl", "revalidator/purge"])

    def drain(self, ports=PORTS):
        """What has come out of each port, once the switch has dealt with everything sent into these."""
        for port in ports:
            self.ends[port].send(LAST_FRAME)
            while (message := self.hear(parser.OFPPacketIn)).data != LAST_FRAME:
                self.news.append(message)
        self.settle()
        self.confirm()
        frames = {port: [] for port in PORTS}
        for port, end in self.ends.items():
            with contextlib.suppress(BlockingIOError):
                while True:
                    frame, ((_, _, extra),), _, _ = end.recvmsg(2000, 64)
                    frames[port].append(frame.hex() + extra[16:18].hex())
        return frames

    def counters(self):
        flows = self.ask(parser.OFPFlowStatsRequest(PROTOCOL))
        sums = self.ask(parser.OFPAggregateStatsRequest(PROTOCOL, 0, 1, *EVERY.values(), 0, 0, parser.OFPMatch()))
        groups = self.ask(parser.OFPGroupStatsRequest(PROTOCOL))
        tables = self.ask(parser.OFPTableStatsRequest(PROTOCOL))
        ports = [each for each in self.ask(parser.OFPPortStatsRequest(PROTOCOL)) if each.port_no in PORTS]
        printed = (
            execute(["ovs-ofctl", "dump-flows", "s1"])
            + execute(["ovs-ofctl", "-OOpenFlow13", "dump-groups", "s1"])
            + execute(["ovs-ofctl", "dump-aggregate", "s1"])
        )
        return {
            "flows": sorted(map(describe, flows)),
            "sums": list(sums),
            "groups": sorted(
                [each.group_id, each.packet_count, each.byte_count, [bucket.byte_count for bucket in each.bucket_stats]]
                for each in groups
            ),
            "tables": [[each.lookup_count, each.matched_count] for each in tables[:3]],
            "ports": sorted(
                [each.port_no, each.rx_packets, each.rx_bytes, each.tx_packets, each.tx_bytes] for each in ports
            ),
            "printed": sorted(re.sub(r"(duration|\w+_age|xid)=[^,)]+(, )?", "", printed).split("\n")),
        }

    def take_news(self):
        kinds = parser.OFPPacketIn | parser.OFPFlowRemoved | parser.OFPErrorMsg
        news, self.news = [describe(each) for each in self.news if isinstance(each, kinds)], []
        return sorted(news)


def describe(message):
    names = "table_id priority match idle_timeout packet_count byte_count reason type code"
    values = [f"{name}={getattr(message, name)}" for name in names.split() if hasattr(message, name)]
    return " ".join([*values, bytes(message.data).hex() if isinstance(message, parser.OFPPacketIn) else ""])


def rule(match, actions, instructions=(), **options):
    applied = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)] if actions else []
    match = parser.OFPMatch(**match)
    return parser.OFPFlowMod(PROTOCOL, match=match, instructions=[*applied, *instructions], **EVERY, **options)


def datagram(number=0):
    return bytes(
        Ether(dst=MACS[0], src=MACS[1]) / IP(src=ADDRESSES[0], dst=ADDRESSES[1]) / UDP(chksum=0)
    ) + number.to_bytes(18)


def random_frame(chance):
    pick = chance.choice
    ethernet, payload = Ether(dst=pick(MACS), src=pick(MACS[:2])), chance.randbytes(pick([0, 1, 30, 1400]))
    ip = IP(src=pick(ADDRESSES[:3]), dst=pick(ADDRESSES), tos=pick([0, 2, 0xB8]), id=chance.randrange(65536))
    ports = {"sport": pick(SERVICES), "dport": pick(SERVICES)}
    inner = pick([TCP(**ports), UDP(**ports), UDP(**ports, chksum=0), ICMP()])
    oddity = pick(["tag", "options", "fragment", "ipv6", "arp", "cut", "short", "offset", "padded", *[None] * 24])
    if oddity == "tag":
        ethernet /= Dot1Q(vlan=7)
    elif oddity == "options":
        ip.options = [IPOption_NOP()] * 4
    elif oddity == "fragment":
        ip.frag, ip.flags = pick([(0, "MF"), (9, 0)])
    elif oddity == "ipv6":
        ip = IPv6(src="fd00::1", dst="fd00::2")
    elif oddity == "arp":
        ip = ARP(hwsrc=MACS[0], psrc=ADDRESSES[0], pdst=ADDRESSES[1])
    elif oddity == "short":
        ip.len = pick([19, 24, 30])
    elif oddity == "offset":
        inner = TCP(**ports, dataofs=pick([2, 15]))
    frame = bytes(ethernet / ip / inner / payload)
    return frame[:-3] if oddity == "cut" else frame + bytes(9) if oddity == "padded" else frame


def random_match(chance):
    pick = chance.choice
    options = [
        {"in_port": pick(PORTS)},
        {pick(["eth_dst", "eth_src"]): pick([*MACS, ("01:00:00:00:00:00",) * 2])},
        {"eth_type": 0x800, pick(["ipv4_dst", "ipv4_src"]): pick([*ADDRESSES, ("10.0.0.0", "255.255.255.0")])},
        {"eth_type": 0x800, "ip_proto": 6, pick(["tcp_dst", "tcp_src"]): pick(SERVICES)},
        {"eth_type": 0x800, "ip_proto": 17, **pick([{}, {"udp_dst": pick(SERVICES)}])},
        pick([{"eth_type": 0x800, "ip_dscp": 46}, {"eth_type": 0x800, "ip_ecn": 2}, {"eth_type": 0x806}, {}]),
    ]
    first, second = pick(options), pick(options)
    clash = any(key in first for key in second if key != "eth_type") or 0x806 in (*first.values(), *second.values())
    return first if clash or chance.random() < 0.6 else first | second


def random_actions(chance, match, groups):
    pick = chance.choice
    fields = {"eth_dst": pick(MACS), "eth_src": pick(MACS)}
    if match.get("eth_type") == 0x800:
        fields |= {"ipv4_dst": pick(ADDRESSES), "ipv4_src": pick(ADDRESSES)}
    if protocol := {6: "tcp", 17: "udp"}.get(match.get("ip_proto")):
        fields |= {f"{protocol}_dst": pick(SERVICES), f"{protocol}_src": pick(SERVICES)}
    usual = [output(port) for port in (*PORTS, ofp.OFPP_IN_PORT)] + [parser.OFPActionGroup(each) for each in groups]
    usual += [parser.OFPActionSetField(**{name: value}) for name, value in fields.items()]
    rare = [to_controller(), output(ofp.OFPP_FLOOD), output(9), parser.OFPActionSetQueue(1)]
    # None comes twice: Open vSwitch 3.1 crashes on deleting a group that one rule names twice.
    return [pick(rare) if chance.random() < 0.04 else each for each in chance.sample(usual, chance.randrange(5))]


def random_group(chance, number, command):
    kind = chance.choice([ofp.OFPGT_ALL] * 4 + [ofp.OFPGT_INDIRECT, ofp.OFPGT_FF])
    count = chance.randrange(4) if kind == ofp.OFPGT_ALL else 1
    known = chance.choice([{}, {"eth_type": 0x800}, {"eth_type": 0x800, "ip_proto": 17}])
    watched = 1 if kind == ofp.OFPGT_FF else ofp.OFPP_ANY
    buckets = [
        parser.OFPBucket(0, watched, actions=random_actions(chance, known, range(1, number))) for _ in range(count)
    ]
    return parser.OFPGroupMod(PROTOCOL, command, kind, number, buckets)


def random_change(chance, named):
    """No two rules have one priority, since OpenFlow leaves open which of them would win."""
    if chance.random() < 0.12:
        command = chance.choice([ofp.OFPGC_ADD] * 3 + [ofp.OFPGC_MODIFY] * 3 + [ofp.OFPGC_DELETE])
        change = random_group(chance, chance.randint(1, 3), command)
        change.buckets *= command != ofp.OFPGC_DELETE
        return change
    command = chance.choices(range(5), [12, 2, 3, 0.6, 3])[0]
    if not named or (command == ofp.OFPFC_ADD and chance.random() < 0.6):
        named.append((chance.randrange(3), chance.randrange(1, 60) * 1000 + len(named), random_match(chance)))
        table, priority, match = named[-1]
    else:
        table, priority, match = chance.choice(named)
    if command in (ofp.OFPFC_MODIFY, ofp.OFPFC_DELETE) and not match:
        match = {"eth_type": 0x800}
    later = (
        [parser.OFPInstructionGotoTable(chance.randint(table + 1, 2))] if table < 2 and chance.random() < 0.6 else []
    )
    if chance.random() < 0.03:
        later.insert(0, parser.OFPInstructionActions(ofp.OFPIT_WRITE_ACTIONS, [output(2)]))
    flags = ofp.OFPFF_SEND_FLOW_REM | chance.choice([0, 0, ofp.OFPFF_RESET_COUNTS])
    options = {
        "cookie": chance.randrange(2),
        "cookie_mask": chance.randrange(2),
        "idle_timeout": chance.choice([0, 900]),
    }
    actions = random_actions(chance, match, (1, 2, 3))
    return rule(match, actions, later, table_id=table, priority=priority, command=command, flags=flags, **options)


def random_rules(bench, chance):
    named, rounds = [], []
    bench.confirm(*(random_group(chance, number, ofp.OFPGC_ADD) for number in (1, 2, 3)))
    for number in range(12):
        changes = [random_change(chance, named) for _ in range(30 if number == 0 else 8)]
        last_resorts = [rule({}, [output(table + 1)], table_id=table, priority=0) for table in range(3)]
        bench.confirm(*changes, *last_resorts * (number % 3 == 1))
        if number % 4 == 3:
            execute(["ovs-ofctl", "add-flow", "s1", "priority=61000,udp,nw_dst=10.0.0.2,actions=mod_nw_src:10.9.9.9,3"])
        if number in (5, 7):
            for port, flag in (("3", "forward"), ("4", "receive")):
                execute(["ovs-ofctl", "mod-port", "s1", port, f"no-{flag}" if number == 5 else flag])
        bench.settle()
        ports = PORTS[:3] if number in (5, 6) else PORTS
        for _ in range(150):
            bench.ends[chance.choice(PORTS)].send(random_frame(chance))
        frames = {port: sorted(each) for port, each in bench.drain(ports).items()}
        rounds.append({"frames": frames, **bench.counters(), "news": bench.take_news()})
    own = execute(["ovs-ofctl", "-OOpenFlow13", "dump-tables", bench.direct])
    return {"rounds": rounds, "frames_that_the_switch_saw": int(re.findall(r"lookup=(\d+)", own)[0])}


def changing_rules(bench, chance):
    """Frames keep coming while their rule flips between two ports, and between the kernel and the switch."""
    sent, is_done = 0, threading.Event()

    def flip():
        detour = [parser.OFPInstructionActions(ofp.OFPIT_WRITE_ACTIONS, [output(4)])]
        for _ in range(150):
            bench.confirm(rule({"eth_type": 0x800}, *chance.choice([([output(2)],), ([output(3)],), ([], detour)])))
        is_done.set()

    bench.confirm(rule({"eth_type": 0x800}, [output(2)]))
    threading.Thread(target=flip).start()
    head = datagram()[:-18]
    while not is_done.wait(0.0002):
        bench.ends[1].send(head + sent.to_bytes(18))
        sent += 1
    numbers = {port: [int(each[-40:-4], 16) for each in frames] for port, frames in bench.drain().items()}
    (flow,) = [each for each in bench.ask(parser.OFPFlowStatsRequest(PROTOCOL)) if each.priority != 0xFFFF]
    return {"sent": sent, "received": numbers, "counted": [flow.packet_count, flow.byte_count]}


def timeouts(bench, _):
    options = {"flags": ofp.OFPFF_SEND_FLOW_REM}
    bench.confirm(
        rule({"in_port": 1}, [output(2)], idle_timeout=2, **options),
        rule({"in_port": 3}, [output(4)], hard_timeout=2, **options),
    )
    began, sent = time.monotonic(), 0
    while time.monotonic() < began + 4.5:
        for port in (1, 3):
            bench.ends[port].send(datagram())
        sent += 1
        time.sleep(0.05)
    silent_since = time.monotonic()
    removed = [bench.hear(parser.OFPFlowRemoved) for _ in range(2)]
    idle_s = time.monotonic() - silent_since
    bench.ends[1].send(datagram())
    received = {port: len(frames) for port, frames in bench.drain().items()}
    removals = [[each.reason, each.idle_timeout, each.packet_count] for each in removed]
    return {"sent": sent, "received": received, "removals": removals, "idle_s": idle_s}


def many_rules(bench, _):
    """More than one program holds."""
    hosts = [f"10.1.{number // 250}.{number % 250}" for number in range(5000)]
    matches = [{"eth_type": 0x800, "ipv4_dst": host, "ipv4_src": ADDRESSES[0], "in_port": 1} for host in hosts]
    bench.confirm(*(rule(match, [output(2 + at % 3)], priority=at) for at, match in enumerate(matches)))
    for host in hosts[::50]:
        bench.ends[1].send(bytes(Ether(dst=MACS[0], src=MACS[1]) / IP(src=ADDRESSES[0], dst=host) / UDP()))
    frames = {port: sorted(each) for port, each in bench.drain().items()}
    sums = bench.ask(parser.OFPAggregateStatsRequest(PROTOCOL, 0, 0, *EVERY.values(), 0, 0, parser.OFPMatch()))
    return {"frames": frames, "sums": list(sums)}


if __name__ == "__main__":
    trial, mode, seed, folder = sys.argv[1:]
    print(json.dumps(globals()[trial](Bench(mode == "offload", Path(folder)), random.Random(int(seed)))))
