// Viterbi beam search on CTC emissions. The topology is not a graph but a rule: a column lasts one
// frame or more, blanks may come anywhere, and two equal columns need a blank between them.
#pragma once

#include "ctc/frame.hpp"
#include "ctc/moves.hpp"
#include "search/best_path.hpp"

namespace wfstlm {

struct CtcBeams {
  double beam;
  size_t max_active;
  double lattice_beam;
};

// A frame has a few likely columns, so it goes through those, and for each through the best tokens.
// A word ends only when the column after it is read.
class CtcSearch : public Guarded {
 public:
  CtcSearch(const CtcGraph& graph, const Grammar& grammar, CtcWeights weights, CtcBeams beams)
      : graph_(graph),
        beams_(beams),
        moves_(graph, grammar, weights),
        frame_(graph.roles.size()),
        words_(beams.lattice_beam),
        // A grammar of units forgets a word's spelling before the word graph hears of it.
        next_(graph.by_unit && beams.lattice_beam > 0) {}

  size_t columns() const { return graph_.roles.size(); }
  const SpeltWords& strings() const { return moves_.strings(); }

  void begin(HotWords hot) {
    words_.clear();
    active_ = 0;
    frames_ = 0;
    next_.tokens.assign(1, moves_.begin(std::move(hot)));
    bound_ = kLargest;
    prune();
  }

  // False, with nothing done, if the row holds NaN or +inf.
  bool advance(const float* row) {
    if (!frame_.read(row)) return false;
    require(frames_ < INT32_MAX, "the utterance is too long");
    ++frames_;
    if (tokens_.empty()) return true;
    active_ += tokens_.size();
    moves_.limit_cache(tokens_);
    if (words_.is_overgrown()) prune_words();
    next_.tokens.clear();
    bound_ = kLargest;
    const double blank_cost = frame_.is_padding() ? 0 : read_columns();
    if (next_.tokens.empty() && is_resting_) {
      for (CtcToken& token : tokens_)
        token.cost += blank_cost;
      least_ += blank_cost;
      return true;
    }
    read_blank(blank_cost);
    prune();
    return true;
  }

  // The best path that ends in a final state, if `to_end` and there is one; else the best so far.
  BestPath best(bool to_end) {
    BestPath path;
    path.active = active_;
    const std::vector<Link> ends = to_end ? last_links(words_) : std::vector<Link>();
    path.complete = !ends.empty();
    const auto is_cheaper = [](const Link& a, const Link& b) { return a.cost < b.cost; };
    if (path.complete)
      path.links = words_.best_path(*std::min_element(ends.begin(), ends.end(), is_cheaper));
    else if (!tokens_.empty())
      path.links = with_open_word([&](Link last) { return words_.best_path(last); });
    return path;
  }

  // `best(false)`, without the first words if the last call gave them too.
  BestPath partial() {
    BestPath path;
    path.active = active_;
    if (tokens_.empty()) return path;
    path.links =
        with_open_word([&](Link last) { return words_.changed_path(last, path.unchanged); });
    return path;
  }

  // The links of the complete paths within the lattice beam. The last node is the end.
  std::vector<WordGraph::Link> lattice() {
    WordGraph graph = words_;
    const std::vector<Link> ends = last_links(graph);
    graph.next_frame();
    int32_t end = 0;
    for (const Link& link : ends)
      end = graph.arrive(0, link);
    graph.prune({&end});
    return graph.links();
  }

 private:
  using Link = WordGraph::Link;
  static constexpr double kLargest = std::numeric_limits<double>::max();
  static constexpr double kBeamSlack = 1;

  // Returns the blank's cost. The likeliest column goes first, so that it sets a tight bound.
  double read_columns() {
    const int32_t blank = frame_.best_of(graph_.silent);
    const double blank_cost = frame_.cost(blank);
    bound_ = std::min(bound_, least_ + blank_cost + beam_);
    const int32_t best = frame_.is_best(blank) ? blank : frame_.best();
    if (best != blank) read_column(best, frame_.cost(best));
    const auto is_done = [&](int32_t column) { return column == best || !graph_.roles[column]; };
    const double room = bound_ - tokens_[0].rank() + moves_.slack();
    for (const Frame::Candidate& candidate : frame_.within(room, is_done))
      read_column(candidate.column, candidate.cost);
    return blank_cost;
  }

  void read_column(int32_t column, double cost) {
    const uint8_t role = graph_.roles[column];
    const auto take = [&](CtcToken token, bool starts_word) {
      if (starts_word) token.start = frames_ - 1;
      if (role & kLetters) token.end = frames_;
      keep(token);
    };
    const auto go_on = [&](const CtcToken& token) {
      moves_.read(token, column, cost, bound_,
                  [&](const CtcToken& next) { take(next, !token.is_in_word()); });
    };
    next_.next_column();
    ended_.clear();
    for (const CtcToken& token : tokens_) {
      if (token.rank() + cost - moves_.slack() > bound_) break;
      if (token.last == column) {
        CtcToken lasting = token;
        lasting.cost += cost;
        take(lasting, false);
        continue;
      }
      if (moves_.may_read(token, column)) go_on(token);
      if (token.place >= (role & kMayOpen ? Place::kInWord : Place::kAtPossibleEnd))
        end_word(token, bound_ - cost, words_);
    }
    for (const CtcToken& token : ended_)
      go_on(token);
  }

  void read_blank(double cost) {
    next_.next_column();
    for (CtcToken token : tokens_) {
      token.cost += cost;
      token.last = CtcToken::kBlank;
      keep(token);
    }
  }

  // A hot word may yet fail, so it sets no bound for the others.
  void keep(const CtcToken& token) {
    if (!(token.rank() <= bound_)) return;
    if (!moves_.is_hot(token)) bound_ = std::min(bound_, token.cost + beam_);
    next_.add(token);
  }

  // Adds to `ended_` the tokens after this one's word, and to the graph their links.
  void end_word(const CtcToken& token, double bound, WordGraph& graph) {
    for (const CtcMoves::Ending& ending : moves_.endings(token)) {
      const double allowance = ending.target ? token.allowance : 0;
      if (!(ending.cost - allowance - moves_.slack() <= bound)) continue;
      CtcToken next = moves_.after(ending);
      if (!(next.rank() - moves_.slack() <= bound)) continue;
      if (ended_.empty()) {
        graph.next_frame();
        ended_numbers_.clear();
      }
      const int32_t row[] = {next.state, next.context};
      const int32_t number = ended_numbers_.number(row);
      next.origin = graph.arrive(number, word_link(token, ending));
      next.previous_end = token.end;
      if (static_cast<size_t>(number) == ended_.size())
        ended_.push_back(next);
      else if (next.cost < ended_[number].cost)
        ended_[number] = next;
    }
  }

  static Link word_link(const CtcToken& token, const CtcMoves::Ending& ending) {
    return {token.origin,       -1,          ending.word,   token.start,
            token.previous_end, ending.cost, ending.lm_cost};
  }

  Link end_link(const CtcToken& token) const {
    return {token.origin, -1, 0, frames_, token.previous_end, token.cost - token.ahead,
            token.lm_cost};
  }

  // Ends the words that are under way, and gives the link from each complete path to the end.
  std::vector<Link> last_links(WordGraph& graph) {
    ended_.clear();
    for (const CtcToken& token : tokens_)
      if (token.is_in_word()) end_word(token, kLargest, graph);
    for (const CtcToken& token : tokens_)
      if (!token.is_in_word()) ended_.push_back(token);
    std::vector<Link> links;
    for (const CtcToken& token : ended_) {
      const CtcToken last = moves_.finished(token);
      require(!(last.cost < -1e30), "a cost is NaN or far below 0");
      if (last.cost < kInfinity) links.push_back(end_link(last));
    }
    return links;
  }

  // The best token's path. It has the word under way too, if no longer word is likelier.
  template <class PathTo>
  std::vector<Link> with_open_word(PathTo path_to) {
    const auto is_ordinary = [&](const CtcToken& token) { return !moves_.is_hot(token); };
    const auto is_better = [&](const CtcToken& a, const CtcToken& b) {
      return is_ordinary(a) == is_ordinary(b) ? a.cost < b.cost : is_ordinary(a);
    };
    const CtcToken& token = *std::min_element(tokens_.begin(), tokens_.end(), is_better);
    if (token.is_in_word() && token.state != CtcToken::kOutside) {
      for (const CtcMoves::Ending& ending : moves_.endings(token)) {
        if (ending.cost > token.cost + 1e-3) continue;
        std::vector<Link> links = path_to(word_link(token, ending));
        links.push_back({-1, -1, 0, frames_, token.end, 0, 0});
        return links;
      }
    }
    return path_to(end_link(token));
  }

  // Makes the next frame's tokens the present ones, sorted by rank.
  void prune() {
    is_resting_ = true;
    ranking_.clear();
    for (const CtcToken& token : next_.tokens) {
      if (!(token.rank() <= bound_)) continue;
      require(token.cost > -1e30, "a cost is NaN or far below 0");
      ranking_.add(token);
      is_resting_ &= token.last == CtcToken::kBlank;
    }
    tokens_.clear();
    // Hot words have a quota of their own.
    size_t counts[2] = {0, 0};
    double first_cut = kInfinity;
    least_ = kInfinity;
    for (const Ranking::Entry& entry : ranking_.sorted()) {
      const CtcToken& token = *entry.token;
      const bool is_hot = moves_.is_hot(token);
      if (++counts[is_hot] <= beams_.max_active) {
        if (!is_hot) least_ = std::min(least_, token.cost);
        tokens_.push_back(token);
      } else if (!is_hot) {
        first_cut = std::min(first_cut, token.rank());
      }
    }
    // Few tokens that cost much more than these would survive the next cut.
    beam_ = beams_.beam;
    if (first_cut < kInfinity)
      beam_ = std::min(beam_, std::max(first_cut - least_, 0.0) + kBeamSlack);
  }

  void prune_words() {
    std::vector<int32_t*> live;
    for (CtcToken& token : tokens_)
      live.push_back(&token.origin);
    words_.prune(live);
  }

  const CtcGraph& graph_;
  CtcBeams beams_;
  CtcMoves moves_;
  Frame frame_;
  WordGraph words_;
  std::vector<CtcToken> tokens_;
  NextTokens next_;
  Ranking ranking_;
  std::vector<CtcToken> ended_;  // After the words that end before the present column.
  RowTable ended_numbers_{2};
  size_t active_ = 0;
  int32_t frames_ = 0;
  bool is_resting_ = false;  // Every token's last frame was a blank.
  double least_ = 0;         // The cost of the best token that is in no hot word.
  double beam_ = kInfinity;
  double bound_ = kLargest;  // A token of higher rank does not go on.
};

}  // namespace wfstlm
