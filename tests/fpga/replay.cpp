// Replays the inputs of node slave1 from a value change dump on standard input into a design,
// and compares every output in every clock. ports.h lists the design's ports.
#include <functional>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

#include "Vnetlist.h"

struct Port {
    std::string name;
    std::function<void(uint64_t)> set;
    std::function<uint64_t()> get;
    uint64_t recorded = 0;
    uint64_t changes = 0;
};

int main() {
    std::ios::sync_with_stdio(false);
    Vnetlist netlist;
#define INPUT(name) {#name, [&](uint64_t value) { netlist.name = value; }, nullptr},
#define OUTPUT(name) {#name, nullptr, [&] { return uint64_t{netlist.name}; }},
    std::vector<Port> ports{
#include "ports.h"
    };

    std::map<std::string, Port *> by_code;
    std::string line, scope;
    while (std::getline(std::cin, line) && line.rfind("$enddefinitions", 0) != 0) {
        std::string keyword, kind, second, code, name;
        std::istringstream(line) >> keyword >> kind >> second >> code >> name;
        if (keyword == "$scope") scope = second;
        for (Port &port : ports)
            if (scope == "slave1" && port.name == name) by_code[code] = &port;
    }
    if (by_code.size() != ports.size()) return std::cout << "the dump lacks a port\n", 1;

    // Within an instant the clock rises first, then the outputs follow, then the inputs change.
    uint64_t clocks = 0;
    bool rose = false;
    while (std::getline(std::cin, line)) {
        if (line[0] != '#') {
            size_t code = line.rfind('v');
            auto found = code == std::string::npos ? by_code.end() : by_code.find(line.substr(code));
            if (found == by_code.end()) continue;
            Port &port = *found->second;
            port.recorded = std::stoull(line.substr(line[0] == 'b'), nullptr, 2);
            port.changes++;
            rose |= port.name == "clk" && port.recorded;
            continue;
        }
        if (rose) {
            for (int level : {0, 1}) netlist.clk = level, netlist.eval();
            clocks++;
        }
        for (Port &port : ports) {
            if (port.set && port.name != "clk") port.set(port.recorded);
            if (rose && port.get && port.get() != port.recorded) {
                std::cout << port.name << " differs in clock " << clocks << "\n";
                return 1;
            }
        }
        rose = false;
    }
    std::cout << "{\"clocks\": " << clocks;
    for (Port &port : ports) std::cout << ", \"" << port.name << "\": " << port.changes;
    std::cout << "}\n";
}
