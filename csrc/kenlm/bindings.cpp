// The Python bindings of KenLM's binary files.
#include "bindings.hpp"

#include <tuple>

#include "fst/scoring_bindings.hpp"
#include "kenlm/joining.hpp"
#include "kenlm/scoring.hpp"
#include "kenlm/trie.hpp"

namespace wfstlm {
namespace {

using namespace kenlm;

std::string_view view(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

template <class... T>
nb::tuple to_arrays(std::vector<T>&... columns) {
  return nb::make_tuple(to_numpy(std::move(columns))...);
}

// Calls `take` with each word of a list, in which each is followed by `end`.
template <class Take>
void each_word(std::string_view list, char end, Take take) {
  for (size_t at = list.find(end); at != list.npos; at = list.find(end)) {
    take(list.substr(0, at));
    list.remove_prefix(at + 1);
  }
}

void bind_tables(nb::module_& m) {
  nb::class_<Tables>(m, "KenlmTables")
      .def_prop_ro("words", &Tables::words)
      .def_prop_ro("end", &Tables::end)
      .def("find_all",
           [](const Tables& self, nb::bytes list) {
             std::vector<int32_t> words;
             each_word(view(list), '\0', [&](auto word) { words.push_back(self.find_word(word)); });
             return to_numpy(std::move(words));
           })
      .def("unigrams",
           [](const Tables& self) {
             std::vector<float> probabilities;
             std::vector<float> backoffs;
             for (Word word = 0; word < self.words(); ++word) {
               Match match;
               self.match(&word, 1, match);
               probabilities.push_back(match.probability);
               backoffs.push_back(match.backoffs[0]);
             }
             return to_arrays(probabilities, backoffs);
           })
      .def("has_own_unknown", &has_own_unknown);

  // The file's bytes are borrowed, so they are kept alive and never converted to a temporary.
  nb::class_<Probing, Tables>(m, "KenlmProbing")
      .def(
          "__init__",
          [](Probing* self, Array<uint8_t> file, uint64_t start, std::vector<uint64_t> counts,
             float multiplier, bool has_rest) {
            new (self) Probing({span(file), start}, counts, multiplier, has_rest);
          },
          "file"_a.noconvert(), "start"_a, "counts"_a, "multiplier"_a, "has_rest"_a,
          nb::keep_alive<1, 2>());

  nb::class_<Trie, Tables>(m, "KenlmTrie")
      .def(
          "__init__",
          [](Trie* self, Array<uint8_t> file, uint64_t start, std::vector<uint64_t> counts,
             bool is_quantised, bool is_compressed) {
            new (self) Trie({span(file), start}, counts, is_quantised, is_compressed);
          },
          "file"_a.noconvert(), "start"_a, "counts"_a, "is_quantised"_a, "is_compressed"_a,
          nb::keep_alive<1, 2>())
      .def("list", [](const Trie& self, size_t order) {
        Listing out = without_gil([&] { return self.list(order); });
        return to_arrays(out.first_words, out.suffixes, out.probabilities, out.backoffs);
      });
}

void bind_labelled(nb::module_& m) {
  bind_scoring<Labelled>(m, "KenlmScorer")
      .def(
          "__init__",
          [](Labelled* self, const Tables& tables, Array<int32_t> words, bool has_unknown) {
            new (self) Labelled(tables, span(words), has_unknown);
          },
          nb::keep_alive<1, 2>())
      .def("lengths", [](const Labelled& self, Array<Label> tokens) {
        std::vector<size_t> lengths;
        self.walk(span(tokens), [&](double, size_t length) { lengths.push_back(length); });
        return lengths;
      });

  m.def("add_words", [](Tokenizer& tokenizer, std::string_view lines) {
    std::vector<Label> labels;
    each_word(lines, '\n', [&](auto word) { labels.push_back(tokenizer.add(word)); });
    return to_numpy(std::move(labels));
  });
}

nb::tuple read_slots(const FilteredTable& self, Array<int32_t> slots) {
  std::vector<uint64_t> keys(slots.size());
  std::vector<float> probabilities(slots.size());
  std::vector<float> backoffs(slots.size());
  without_gil([&] {
    const HashTable& table = self.table();
    for (size_t i = 0; i < keys.size(); ++i) {
      const uint64_t slot = slots(i);
      require(slot < table.slots(), "there is no such slot");
      keys[i] = table.key(slot);
      probabilities[i] = table.marked_probability(slot);
      backoffs[i] = table.backoff(slot);
    }
  });
  return to_arrays(keys, probabilities, backoffs);
}

void bind_recovery(nb::module_& m) {
  nb::class_<FilteredTable>(m, "KenlmHashTable")
      .def(
          "__init__",
          [](FilteredTable* self, const Probing& tables, size_t order) {
            without_gil([&] { new (self) FilteredTable(tables.table(order)); });
          },
          nb::keep_alive<1, 2>())
      .def("__len__", [](const FilteredTable& self) { return self.table().slots(); })
      .def("used_slots",
           [](const FilteredTable& self) {
             auto [slots, repeats] = without_gil([&] { return self.used_slots(); });
             return nb::make_tuple(to_numpy(std::move(slots)), repeats);
           })
      .def("read", &read_slots)
      .def("join",
           [](const FilteredTable& self, Array<int32_t> first_words, Array<float> backoffs,
              Array<int64_t> starts, Array<int64_t> stops, Array<uint64_t> keys,
              Array<float> probabilities, bool stops_early) {
             Join out = without_gil([&] {
               return Join(self, {span(first_words), span(backoffs), span(starts), span(stops)},
                           {span(keys), span(probabilities)}, stops_early);
             });
             return to_arrays(out.slots, out.history_places, out.suffix_places);
           })
      .def("split", [](const FilteredTable& self, Array<uint64_t> keys, Word words) {
        std::vector<int32_t> first_words(keys.size());
        std::vector<int32_t> slots(keys.size());
        without_gil([&] {
          for (size_t i = 0; i < slots.size(); ++i)
            std::tie(first_words[i], slots[i]) = self.split(keys(i), words);
        });
        return to_arrays(first_words, slots);
      });

  m.def("split_bigram_keys", [](Array<uint64_t> keys, Array<int32_t> ranked) {
    BigramSolver solved = without_gil([&] { return BigramSolver(span(keys), span(ranked)); });
    return to_arrays(solved.first_words, solved.last_words);
  });
}

}  // namespace

void bind_kenlm(nb::module_& m) {
  bind_tables(m);
  bind_labelled(m);
  bind_recovery(m);
}

}  // namespace wfstlm
