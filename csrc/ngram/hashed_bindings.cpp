// The Python bindings of hashed n-grams.
#include "bindings.hpp"
#include "fst/scoring_bindings.hpp"
#include "ngram/hashed.hpp"

namespace wfstlm {
namespace {

using namespace hashed;

using Buckets = nb::ndarray<int32_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

nb::tuple fill_buckets(Buckets buckets, bool is_top, Array<Place> histories, Array<Label> words,
                       Array<float> costs, Array<float> backoffs) {
  const Ngrams ngrams{span(histories), span(words), span(costs), span(backoffs)};
  const size_t count = buckets.size() / kBucketWords;
  Filled out = without_gil([&] {
    if (is_top) return fill(ngrams, reinterpret_cast<Bucket<true>*>(buckets.data()), count);
    return fill(ngrams, reinterpret_cast<Bucket<false>*>(buckets.data()), count);
  });
  return nb::make_tuple(to_numpy(std::move(out.places)), to_numpy(std::move(out.spilt)));
}

nb::tuple list_ngrams(const Model& model, size_t n) {
  require(n >= 2 && n <= model.order(), "there is no such order");
  std::vector<Place> places;
  std::vector<Place> histories;
  std::vector<Label> words;
  std::vector<float> costs;
  std::vector<float> backoffs;
  const auto take = [&](Place history, size_t word, const Entry& entry) {
    require(word < model.labels(), "an arc's label is not in the vocabulary");
    places.push_back(entry.place);
    histories.push_back(history);
    words.push_back(static_cast<Label>(word));
    costs.push_back(entry.cost);
    backoffs.push_back(entry.backoff);
  };
  without_gil([&] { model.with_order(n, [&](const auto& table) { table.list(take); }); });
  return nb::make_tuple(to_numpy(std::move(places)), to_numpy(std::move(histories)),
                        to_numpy(std::move(words)), to_numpy(std::move(costs)),
                        to_numpy(std::move(backoffs)));
}

}  // namespace

void bind_hashed(nb::module_& m) {
  m.def("fill_buckets", &fill_buckets, "buckets"_a.noconvert(), "is_top"_a, "histories"_a,
        "words"_a, "costs"_a, "backoffs"_a);

  // The arrays are borrowed, so they are kept alive and never converted to a temporary.
  nb::class_<Model::Table>(m, "HashedTable")
      .def(
          "__init__",
          [](Model::Table* self, Array<int32_t> buckets, Array<int32_t> spilt) {
            new (self) Model::Table{span(buckets), span(spilt)};
          },
          "buckets"_a.noconvert(), "spilt"_a.noconvert(), nb::keep_alive<1, 2>(),
          nb::keep_alive<1, 3>());

  bind_scoring<Model>(m, "HashedModel")
      .def(
          "__init__",
          [](Model* self, Array<float> unigrams, std::vector<Model::Table> tables) {
            new (self) Model(span(unigrams), std::move(tables));
          },
          "unigrams"_a.noconvert(), "tables"_a, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def("ngrams", &list_ngrams)
      .def("lengths", [](const Model& self, Array<Label> tokens) {
        std::vector<size_t> lengths;
        each_token(self, span(tokens),
                   [&](const Window& window, size_t at) { lengths.push_back(window.length(at)); });
        return lengths;
      });
}

}  // namespace wfstlm
