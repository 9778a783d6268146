// All that scoring and search know about a language model.
#pragma once

#include <algorithm>

#include "common.hpp"
#include "fst/row_table.hpp"

namespace wfstlm {

using State = uint64_t;

struct Move {
  State state;
  double cost;
};
using Moves = std::vector<Move>;

struct Arcs {
  std::vector<Label> labels;
  std::vector<float> costs;
};

// Holds arcs in another form than arrays, and lists those of one run when asked.
class ArcStore {
 public:
  virtual void list(uint64_t key, Arcs& out) const = 0;

 protected:
  ~ArcStore() = default;
};

// A run of arcs that `step` may take, once `cost` has been paid for backing off to it.
struct ArcRun {
  Span<Label> labels;
  const float* costs;
  double cost;
  // In place of the arrays.
  const ArcStore* store = nullptr;
  uint64_t key = 0;

  bool is_empty() const { return !store && !labels.size; }

  // No other run of its grammar has the same.
  uint64_t identity() const { return store ? key : reinterpret_cast<uintptr_t>(labels.data); }

  // The same run as arrays. If it has none, they are put into `room`, which must be empty.
  ArcRun listed(Arcs& room) const {
    if (!store) return *this;
    store->list(key, room);
    return {{room.labels.data(), room.labels.size()}, room.costs.data(), cost};
  }
};

// Methods with an output argument append to it, adding `from.cost`.
class Grammar {
 public:
  virtual ~Grammar() = default;
  virtual State start() const = 0;
  // Where to go on after a word that the grammar does not know.
  virtual State restart(State state) const = 0;
  // `step` and `final_cost` follow failure arcs. ε arcs are left to the caller.
  virtual void step(Move from, Label word, Moves& out) const = 0;
  virtual double final_cost(State state) const = 0;
  // Moves after which `next` cannot be read may be left out, unless it is kEpsilon.
  virtual void epsilons(Move from, Label next, Moves& out) const = 0;
  virtual void arc_runs(Move from, std::vector<ArcRun>& out) const = 0;

  // A history may have an ε move into each of hundreds of classes. With these, a search makes none.
  // For each class, the arcs of its first words.
  virtual std::vector<ArcRun> class_starts() const { return {}; }
  virtual bool enters_classes(State) const { return false; }
  // The next two are for a state that does. The first sets the cost of each class that it enters.
  virtual void class_costs(State, float*) const {}
  // Enters a class and reads its first word.
  virtual void step_into_classes(Move, Label, Moves&) const {}
};

// Works on sets of states. The costs of paths that meet are summed, or the best is kept.
class Paths {
 public:
  Paths(const Grammar& grammar, bool sum) : grammar_(grammar), sum_(sum) {}

  double plus(double a, double b) const { return sum_ ? log_add(a, b) : std::min(a, b); }

  // Adds every state that ε arcs reach, and merges equal states (Mohri's generic shortest
  // distance).
  void close(Moves& moves, Label next = kEpsilon) {
    pending_.swap(moves);
    moves.clear();
    if (pending_.size() == 1) {
      grammar_.epsilons(pending_[0], next, moves);
      if (moves.empty()) {
        pending_.swap(moves);
        return;
      }
      moves.clear();
    }
    seen_.clear();
    for (size_t round = 0; !pending_.empty(); ++round) {
      require(round < moves.size() + kCycleRounds, "a cycle of ε arcs has probability 1 or more");
      changed_.clear();
      for (const Move& move : pending_) {
        const size_t i = seen_.number(move.state);
        if (i == moves.size()) {
          moves.push_back({move.state, kInfinity});
          residual_.resize(std::max(residual_.size(), i + 1));
          residual_[i] = kInfinity;
        }
        if (!(move.cost < moves[i].cost + (sum_ ? kNegligible : 0))) continue;
        if (residual_[i] == kInfinity) changed_.push_back(i);
        moves[i].cost = plus(moves[i].cost, move.cost);
        residual_[i] = plus(residual_[i], move.cost);
      }
      pending_.clear();
      for (size_t i : changed_) {
        grammar_.epsilons({moves[i].state, residual_[i]}, next, pending_);
        residual_[i] = kInfinity;
      }
    }
  }

  // `close` without the moves into classes, none of which begins with </s>.
  void close_before_classes(Moves& moves) { close(moves, kEos); }

  // Appends where a word leads from such a closure. Paths that meet in a class keep the best cost.
  void step(const Moves& closed, Label word, Moves& out) const {
    for (const Move& move : closed)
      grammar_.step(move, word, out);
    const size_t first = out.size();
    size_t histories = 0;
    for (const Move& move : closed) {
      if (!grammar_.enters_classes(move.state)) continue;
      grammar_.step_into_classes(move, word, out);
      ++histories;
    }
    if (histories < 2) return;
    std::sort(out.begin() + first, out.end(), [](const Move& a, const Move& b) {
      return a.state != b.state ? a.state < b.state : a.cost < b.cost;
    });
    const auto meet = [](const Move& a, const Move& b) { return a.state == b.state; };
    out.erase(std::unique(out.begin() + first, out.end(), meet), out.end());
  }

  double total(const Moves& moves) const {
    double cost = kInfinity;
    for (const Move& move : moves)
      cost = plus(cost, move.cost);
    return cost;
  }

  double final_cost(const Moves& closed) const {
    double cost = kInfinity;
    for (const Move& move : closed)
      cost = plus(cost, move.cost + grammar_.final_cost(move.state));
    return cost;
  }

 private:
  static constexpr double kNegligible = 32;  // A path exp(-32) times as likely changes no digit.
  static constexpr size_t kCycleRounds = 100000;

  const Grammar& grammar_;
  bool sum_;
  RowTable seen_{2};
  Moves pending_;
  std::vector<double> residual_;
  std::vector<size_t> changed_;
};

}  // namespace wfstlm
