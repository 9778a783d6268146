// Scores with n-grams in hash tables (ngram/hashed.py), at about one cache line for each n-gram.
#pragma once

#include <memory>

#include "fst/score.hpp"
#include "ngram/hashed_order.hpp"

namespace wfstlm::hashed {

class Model {
 public:
  struct Table {
    Span<int32_t> buckets;
    Span<int32_t> spilt;
  };

  // `unigrams` has a cost and a back-off cost for each label. The tables start with the bigrams.
  Model(Span<float> unigrams, std::vector<Table> tables)
      : unigrams_(unigrams), tables_(std::move(tables)) {
    require(labels() >= kFirstWord && labels() < kMaxWords, "its unigrams are not its words");
    require(order() <= kMaxOrder, "the order is out of range");
    for (size_t n = 2; n <= order(); ++n)
      with_order(n, [&](const auto& table) { table.require_room_for(labels()); });
  }

  size_t order() const { return tables_.size() + 1; }
  size_t labels() const { return unigrams_.size / 2; }

  Entry unigram(Label word) const {
    require(static_cast<size_t>(word) < labels(), "a token is out of range");
    return {static_cast<Place>(word + 1), unigrams_[2 * word], unigrams_[2 * word + 1]};
  }

  // Calls `work` with the table of the n-grams, for n from 2 to the order.
  template <class Work>
  void with_order(size_t n, Work work) const {
    const Table& table = tables_[n - 2];
    if (n == order()) return work(Order<true>(table.buckets, table.spilt));
    return work(Order<false>(table.buckets, table.spilt));
  }

 private:
  Span<float> unigrams_;
  std::vector<Table> tables_;
};

// Looks up one order at a time for many tokens, so that they wait for memory together. An n-gram
// is looked for only if both of the shorter ones inside it were found.
class Window {
 public:
  static constexpr size_t kTokens = 1024;

  explicit Window(const Model& model) : model_(model) {}

  // The first token has no history.
  void read(Span<Label> tokens) {
    words_ = tokens.data;
    size_t count = 0;
    float backoff = 0;
    for (size_t at = 0; at < tokens.size; ++at) {
      const Entry entry = model_.unigram(tokens[at]);
      matches_[at] = {entry.cost, 1, backoff};
      backoff = entry.backoff;
      probes_[count] = {
          static_cast<uint32_t>(at), at ? static_cast<Place>(tokens[at - 1] + 1) : 0, 0, {}};
      count += (at > 0) & (tokens[at] != kBos);
    }
    for (size_t n = 2; n <= model_.order() && count; ++n) {
      model_.with_order(n, [&](const auto& table) { look_up(table, count); });
      count = record(n, count);
    }
  }

  // As Scorer::advance gives it.
  double cost(size_t at) const {
    const double cost = matches_[at].backing_off + matches_[at].cost;
    const bool is_free = (words_[at] == kBos) | ((words_[at] == kUnknown) & (cost == kInfinity));
    return is_free ? 0 : cost;
  }

  // Of the n-gram that gives the token its cost, or 0 if none does.
  size_t length(size_t at) const {
    return matches_[at].backing_off + matches_[at].cost < kInfinity ? matches_[at].length : 0;
  }

 private:
  // The longest n-gram so far that ends at a token.
  struct Match {
    float cost;
    uint32_t length;
    double backing_off;  // From the histories that are at least as long.
  };

  struct Probe {
    uint32_t at;  // The token.
    Place history;
    uint32_t bucket;
    Entry found;
  };

  template <class Table>
  void look_up(const Table& table, size_t count) {
    size_t spilt = 0;
    pipelined(
        count,
        [&](size_t i) {
          Probe& probe = probes_[i];
          probe.bucket = static_cast<uint32_t>(table.bucket_of(probe.history, words_[probe.at]));
          prefetch(&table.bucket(probe.bucket));
        },
        [&](size_t i) {
          Probe& probe = probes_[i];
          const Entry found = table.find_in_bucket(probe.bucket, probe.history);
          spilt_[spilt] = &probe;
          spilt += !found.place & table.bucket(probe.bucket).may_have_spilt(probe.history);
          probe.found = found;
        });
    pipelined(
        spilt, [&](size_t i) { table.fetch_spilt(spilt_[i]->history, words_[spilt_[i]->at]); },
        [&](size_t i) {
          spilt_[i]->found = table.find_spilt(spilt_[i]->history, words_[spilt_[i]->at]);
        });
  }

  // Notes the n-grams that were found. Returns how many probes it leaves for the next order.
  size_t record(size_t n, size_t count) {
    size_t hits = 0;
    for (size_t i = 0; i < count; ++i) {
      const Probe probe = probes_[i];
      probes_[hits] = probe;
      hits += probe.found.place != kNowhere;
    }
    for (size_t i = 0; i < hits; ++i)
      matches_[probes_[i].at] = {probes_[i].found.cost, static_cast<uint32_t>(n), 0};
    for (size_t i = 0; i < hits; ++i)
      matches_[probes_[i].at + 1].backing_off += probes_[i].found.backoff;
    size_t next = 0;
    for (size_t i = 1; i < hits; ++i) {
      const uint32_t at = probes_[i].at;
      const bool follows = probes_[i - 1].at + 1 == at;
      probes_[next].history = probes_[i - 1].found.place;
      probes_[next].at = at;
      next += follows;
    }
    return next;
  }

  const Model& model_;
  const Label* words_;
  Match matches_[kTokens + 1];
  // Lists. An item is always written, and counted only if it belongs there.
  Probe probes_[kTokens];
  Probe* spilt_[kTokens];
};

// Calls `take` with the window, and the place in it, of each token.
template <class Take>
void each_token(const Model& model, Span<Label> tokens, Take take) {
  const auto window = std::make_unique<Window>(model);  // Too large for a small thread's stack.
  size_t done = 0;
  while (done < tokens.size) {
    const size_t from = done - std::min(done, model.order() - 1);
    const size_t to = std::min(from + Window::kTokens, tokens.size);
    window->read(tokens.slice(from, to));
    for (; done < to; ++done)
      take(*window, done - from);
  }
}

inline std::vector<double> score(const Model& model, Span<Label> tokens, bool /*sum*/) {
  std::vector<double> costs(tokens.size);
  double* next = costs.data();
  each_token(model, tokens, [&](const Window& window, size_t at) { *next++ = window.cost(at); });
  return plausible(std::move(costs));
}

}  // namespace wfstlm::hashed
