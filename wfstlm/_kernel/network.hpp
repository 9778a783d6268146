// The left operand of the search, H∘L, and the words that each of its states can write next.
#pragma once

#include <algorithm>
#include <numeric>

#include "common.hpp"

namespace wfstlm {

// Input label i reads column i - 1 of the emissions; output labels are the grammar's.
struct Network {
  struct Arc {
    Label input, word;
    int32_t target;
    double cost;
  };

  // Arcs that write a word are numbered depth first ("slots"), so that the words below a node of a
  // prefix tree are one interval. In any other graph the interval may hold more, which is still safe.
  struct Reach {
    int32_t first = 0, last = -1;
    bool end = false;  // A final state can be reached without writing a word.

    bool operator==(const Reach& r) const { return first == r.first && last == r.last && end == r.end; }
  };

  Network(std::vector<int32_t> offsets_, std::vector<Arc> arcs_, std::vector<double> finals_,
          int32_t start_)
      : offsets(std::move(offsets_)), arcs(std::move(arcs_)), finals(std::move(finals_)), start(start_) {
    const auto is_state = [&](int32_t state) { return static_cast<size_t>(state) < finals.size(); };
    require(offsets.size() == finals.size() + 1 && offsets[0] == 0 && is_state(start) &&
                std::is_sorted(offsets.begin(), offsets.end()) &&
                static_cast<size_t>(offsets.back()) == arcs.size(),
            "a state's arcs are out of range");
    for (const Arc& arc : arcs) {
      require(is_state(arc.target) && arc.input >= 0 && arc.word >= 0, "an arc is out of range");
      columns = std::max<size_t>(columns, arc.input);
    }
    find_reach(number_slots());
  }

  Span<Arc> arcs_of(int32_t state) const {
    return Span<Arc>{arcs.data(), arcs.size()}.slice(offsets[state], offsets[state + 1]);
  }

  std::vector<int32_t> offsets;
  std::vector<Arc> arcs;
  std::vector<double> finals;
  int32_t start;
  size_t columns = 0;
  std::vector<Reach> reach;
  std::vector<std::pair<Label, int32_t>> slots;  // (word, slot), sorted.

 private:
  // Returns the state that each slot leaves from.
  std::vector<int32_t> number_slots() {
    std::vector<int32_t> sources, roots{start}, stack;
    std::vector<bool> seen(finals.size());
    for (size_t root = 0; root < roots.size(); ++root) {
      for (stack.push_back(roots[root]); !stack.empty();) {
        const int32_t state = stack.back();
        stack.pop_back();
        if (seen[state]) continue;
        seen[state] = true;
        for (const Arc& arc : arcs_of(state)) {
          (arc.word ? roots : stack).push_back(arc.target);
          if (!arc.word) continue;
          slots.emplace_back(arc.word, static_cast<int32_t>(sources.size()));
          sources.push_back(state);
        }
      }
    }
    std::sort(slots.begin(), slots.end());
    return sources;
  }

  void find_reach(const std::vector<int32_t>& sources) {
    const auto states = static_cast<int32_t>(finals.size());
    std::vector<std::vector<int32_t>> before(states);
    for (int32_t state = 0; state < states; ++state)
      for (const Arc& arc : arcs_of(state))
        if (!arc.word) before[arc.target].push_back(state);

    std::vector<bool> seen;
    std::vector<int32_t> stack;
    const auto flood_back = [&](int32_t from, auto mark) {
      for (stack.push_back(from); !stack.empty();) {
        const int32_t state = stack.back();
        stack.pop_back();
        if (seen[state]) continue;
        seen[state] = true;
        mark(reach[state]);
        stack.insert(stack.end(), before[state].begin(), before[state].end());
      }
    };
    reach.resize(states);
    const auto count = static_cast<int32_t>(sources.size());
    seen.assign(states, false);
    for (int32_t slot = 0; slot < count; ++slot) flood_back(sources[slot], [&](Reach& r) { r.first = slot; });
    seen.assign(states, false);
    for (int32_t slot = count; slot--;) flood_back(sources[slot], [&](Reach& r) { r.last = slot; });
    seen.assign(states, false);
    for (int32_t state = 0; state < states; ++state)
      if (finals[state] < kInfinity) flood_back(state, [](Reach& r) { r.end = true; });
  }
};

}  // namespace wfstlm
