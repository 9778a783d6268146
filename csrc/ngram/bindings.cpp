// The Python bindings of counting, of sorting and of the packed trie.
#include "bindings.hpp"

#include "fst/scoring_bindings.hpp"
#include "ngram/arpa_writing.hpp"
#include "ngram/count.hpp"
#include "ngram/packed_scoring.hpp"
#include "ngram/shard.hpp"
#include "ngram/sorting.hpp"

namespace wfstlm {
namespace {

nb::tuple columns(Level&& level) {
  return nb::make_tuple(to_numpy(std::move(level.history)), to_numpy(std::move(level.words)),
                        to_numpy(std::move(level.suffix)), to_numpy(std::move(level.counts)));
}

template <class T>
using WritableArray = nb::ndarray<T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
Writable<T> writable(const WritableArray<T>& array) {
  return {array.data(), array.size()};
}

// The type of `offsets` chooses the overload. An array that is written must not be a converted
// copy.
template <class Index>
void bind_sorting(nb::module_& m) {
  const auto bind_search = [&](const char* name, auto search) {
    m.def(
        name,
        [search](Array<Index> offsets, Array<Label> level, Array<Index> histories,
                 Array<Label> words) {
          return to_numpy(without_gil(
              [&] { return search({span(offsets), span(level)}, span(histories), span(words)); }));
        },
        "offsets"_a.noconvert(), "level"_a, "histories"_a, "words"_a);
  };
  bind_search("find_ngrams", find_ngrams<Index>);
  bind_search("rank_ngrams", rank_ngrams<Index>);

  m.def(
      "place_by_history",
      [](WritableArray<Index> histories, WritableArray<Index> offsets) {
        without_gil([&] { place_by_history(writable(histories), writable(offsets)); });
      },
      "histories"_a.noconvert(), "offsets"_a.noconvert());

  m.def(
      "sort_by_word",
      [](Array<Index> offsets, WritableArray<Label> words,
         std::vector<WritableArray<float>> values) {
        std::vector<Writable<float>> columns;
        for (const WritableArray<float>& column : values)
          columns.push_back(writable(column));
        return without_gil([&] { return sort_by_word(span(offsets), writable(words), columns); });
      },
      "offsets"_a.noconvert(), "words"_a.noconvert(), "values"_a.noconvert());
}

void bind_arpa_writing(nb::module_& m) {
  nb::class_<arpa::Spellings>(m, "ArpaWriter")
      .def(nb::init<const Tokenizer&>(), nb::keep_alive<1, 2>())
      .def("entries", [](const arpa::Spellings& self, Array<Label, 2> histories,
                         Array<int64_t> offsets, Array<float> finals, Array<Label> words,
                         Array<float> probabilities, Array<float> backoffs) {
        const arpa::States states{span(histories), histories.shape(1),  span(offsets), span(finals),
                                  span(words),     span(probabilities), span(backoffs)};
        return to_numpy(without_gil([&] { return arpa::Writer(self, states).entries(); }));
      });
}

void bind_counting(nb::module_& m) {
  m.def("count_ngrams", [](Array<Label> tokens, Array<double> weights, Label labels, int order) {
    auto levels =
        without_gil([&] { return count_ngrams(span(tokens), span(weights), labels, order); });
    nb::list out;
    for (Level& level : levels)
      out.append(columns(std::move(level)));
    return out;
  });

  m.def("scatter", [](Array<Label> tokens, Array<double> weights, size_t skip, size_t order,
                      Array<Label> cuts) {
    ShardRows rows =
        without_gil([&] { return scatter(span(tokens), span(weights), skip, order, span(cuts)); });
    return nb::make_tuple(to_numpy(std::move(rows.labels)), to_numpy(std::move(rows.weights)),
                          to_numpy(std::move(rows.offsets)));
  });

  m.def("count_shard", [](Array<Label, 2> rows, Array<double> weights, Label labels) {
    auto levels = without_gil(
        [&] { return ShardCounter(span(rows), span(weights), rows.shape(1), labels).levels(); });
    nb::list out;
    for (ShardLevel& level : levels)
      out.append(
          nb::make_tuple(to_numpy(std::move(level.oldest)), to_numpy(std::move(level.shorter)),
                         columns(std::move(level.ngrams)), to_numpy(std::move(level.last_words)),
                         to_numpy(std::move(level.tallies))));
    return out;
  });

  m.def("number_by_word", [](Array<Label> words, Array<int64_t> first) {
    return to_numpy(without_gil(
        [&] { return number_by_word(span(words), {span(first).begin(), span(first).end()}); }));
  });
}

void bind_packed(nb::module_& m) {
  // One field of each of `count` records, which are `stride` bits apart.
  m.def("unpack_bits", [](Array<uint8_t> packed, uint64_t first_bit, uint16_t stride, uint8_t bits,
                          uint32_t count) {
    require(bits <= 32, "a field is too wide");
    const uint64_t last_byte = first_bit / 8 + (first_bit % 8 + (count - 1ull) * stride) / 8;
    require(!count || last_byte + 8 <= packed.size(), "a record is out of range");
    std::vector<int64_t> values(count);
    for (size_t i = 0; i < count; ++i) {
      const uint64_t bit = first_bit + i * stride;
      values[i] = load_uint64(packed.data() + bit / 8) >> bit % 8 & ((uint64_t{1} << bits) - 1);
    }
    return to_numpy(std::move(values));
  });

  m.def("pack", [](Array<int32_t, 2> rows, Widths widths) {
    require(rows.shape(1) == kFields, "a record has four fields");
    return to_numpy(without_gil([&] { return Records::pack(span(rows), widths); }));
  });

  // As with an Automaton, the arrays are borrowed.
  nb::class_<PackedOrder>(m, "PackedOrder")
      .def(
          "__init__",
          [](PackedOrder* self, Array<uint8_t> records, Array<int32_t> bases, Array<float> costs,
             Array<float> backoffs, uint32_t size, Widths widths) {
            new (self) PackedOrder{Records(span(records), size + size_t{1}, widths), span(bases),
                                   span(costs), span(backoffs)};
          },
          "records"_a.noconvert(), "bases"_a.noconvert(), "costs"_a.noconvert(),
          "backoffs"_a.noconvert(), "size"_a, "widths"_a, nb::keep_alive<1, 2>(),
          nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>())
      .def("field", [](const PackedOrder& self, uint32_t field) {
        require(field < kFields, "a record has four fields");
        std::vector<int32_t> values(self.records.size());
        for (size_t i = 0; i < values.size(); ++i)
          values[i] = self.records.get(i, field);
        return to_numpy(std::move(values));
      });

  bind_scoring<PackedTrie, Grammar>(m, "PackedTrie")
      .def(nb::init<std::vector<PackedOrder>>(), nb::keep_alive<1, 2>())
      .def("lengths",
           [](const PackedTrie& self, Array<Label> tokens) { return self.lengths(span(tokens)); })
      .def("sizes", [](const PackedTrie& self) {
        const PackedTrie::Sizes sizes = without_gil([&] { return self.sizes(); });
        return nb::make_tuple(sizes.ngrams, sizes.states, sizes.arcs);
      });
}

}  // namespace

void bind_ngram(nb::module_& m) {
  bind_sorting<int32_t>(m);
  bind_sorting<int64_t>(m);
  bind_arpa_writing(m);
  bind_counting(m);
  bind_packed(m);
}

}  // namespace wfstlm
