// One radio cell, simulated by ns-3 in real time. radios.py starts and instructs it, and __init__.py says why it is a
// program of its own.
//
// Usage: radio CHANNEL, a descriptor. Its messages are words and numbers:
//   KIND RUN SETTINGS TAPS   the first, answered once every station is attached
//   start MONOTONIC_NS       time 0
//   report                   answered at once
#include <arpa/inet.h>
#include <err.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include <memory>

#include "bridge.h"
#include "lte.h"
#include "ns3/rng-seed-manager.h"
#include "wifi.h"

// The run is over when the other end closes.
static void ReceiveExactly(int channel, void* buffer, size_t size) {
    for (size_t done = 0; done < size;) {
        const ssize_t got = recv(channel, static_cast<char*>(buffer) + done, size - done, MSG_WAITALL);
        if (got > 0) done += static_cast<size_t>(got);
        else if (got == 0 || errno != EINTR) _exit(0);
    }
}

// Each message begins with its length, as those of Python's multiprocessing do.
static std::istringstream Receive(int channel) {
    uint32_t length = 0;
    ReceiveExactly(channel, &length, sizeof length);
    std::string message(ntohl(length), ' ');
    ReceiveExactly(channel, message.data(), message.size());
    return std::istringstream(message);
}

static void Answer(int channel, const std::string& text) {
    const uint32_t length = htonl(static_cast<uint32_t>(text.size()));
    const std::string message = std::string(reinterpret_cast<const char*>(&length), sizeof length) + text;
    if (write(channel, message.data(), message.size()) != static_cast<ssize_t>(message.size())) err(1, "cannot answer");
}

static void Serve(int channel, Cell& cell, const std::vector<int>& taps) {
    Bridge bridge(cell, taps);
    std::vector<pollfd> watched(taps.size() + 1, {channel, POLLIN, 0});
    for (size_t way = 0; way < taps.size(); way++) watched[way].fd = taps[way];
    int64_t zeroNs = 0;
    Pacer::listen = [&](int64_t mostNs) {
        const timespec timeout{mostNs / 1000000000, mostNs % 1000000000};
        if (ppoll(watched.data(), watched.size(), &timeout, nullptr) <= 0) return;
        for (uint32_t way = 0; way < taps.size(); way++) {
            if (watched[way].revents & POLLERR) errx(1, "a TAP device has gone");
            if (watched[way].revents) bridge.Take(way);
        }
        if (!watched.back().revents) return;
        std::istringstream order = Receive(channel);
        std::string verb;
        order >> verb;
        if (verb == "report") Answer(channel, bridge.TakeReport());
        else if (verb != "start" || !(order >> zeroNs)) errx(1, "an order makes no sense");
    };
    while (!zeroNs) Pacer::listen(1000000000);
    Pacer::Start(zeroNs);
    cell.StartMoving();
    bridge.Start();
    Simulator::Run();
    Pacer::listen = nullptr;
}

int main(int count, char** arguments) {
    if (count != 2) errx(2, "this program is started by minicast");
    const int channel = std::atoi(arguments[1]);
    prctl(PR_SET_TIMERSLACK, 1UL);
    std::string kind;
    uint64_t run = 0;
    CellSettings settings;
    std::vector<int> taps;
    std::istringstream given = Receive(channel);
    given >> kind >> run >> settings >> taps;
    if (!given || taps.size() != 2 * settings.stations.size()) errx(1, "the settings make no sense");
    RngSeedManager::SetRun(run);
    std::unique_ptr<Cell> cell;
    if (kind == "lte") cell = std::make_unique<LteCell>(settings);
    else cell = std::make_unique<WifiCell>(settings);
    if (!cell->Attach()) errx(1, "not every station could attach, even from 5 m. Raise power_dbm, or use fewer");
    Answer(channel, "attached");
    Serve(channel, *cell, taps);
    return 1;
}
