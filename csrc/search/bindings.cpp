// The Python bindings of the beam search and of lattice rescoring.
#include "bindings.hpp"

#include "search/link_bindings.hpp"
#include "search/log_sums.hpp"
#include "search/rescore.hpp"
#include "search/search.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace wfstlm {
namespace {

void bind_network(nb::module_& m) {
  nb::class_<Network>(m, "Network")
      .def("__init__",
           [](Network* self, Array<int32_t> offsets, Array<Label> inputs, Array<Label> outputs,
              Array<uint8_t> parts, Array<double> costs, Array<int32_t> targets,
              Array<double> finals, int32_t start, Label words, bool spelled) {
             auto arcs = huge_page_vector<Network::Arc>(inputs.size());
             for (size_t size : {outputs.size(), parts.size(), costs.size(), targets.size()})
               require(size == arcs.size(), "its arrays differ in length");
             nb::gil_scoped_release release;
             for (size_t i = 0; i < arcs.size(); ++i)
               arcs[i] = {inputs(i), outputs(i), targets(i), Part{parts(i)}, costs(i)};
             new (self) Network({span(offsets).begin(), span(offsets).end()}, std::move(arcs),
                                {span(finals).begin(), span(finals).end()}, start, words, spelled);
           })
      .def("__reduce__", [](const Network& self) {
        using Arc = Network::Arc;
        std::vector<uint8_t> parts;
        for (const Arc& arc : self.arcs)
          parts.push_back(static_cast<uint8_t>(arc.part));
        const nb::tuple arguments = nb::make_tuple(
            to_numpy(std::vector(self.offsets)), column(self.arcs, &Arc::input),
            column(self.arcs, &Arc::word), to_numpy(std::move(parts)),
            column(self.arcs, &Arc::cost), column(self.arcs, &Arc::target),
            to_numpy(std::vector(self.finals)), self.start, self.words, self.spelled);
        return nb::make_tuple(nb::type<Network>(), arguments);
      });

  // Building a network takes several times its size, which glibc would keep.
  m.def("release_memory", [] {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
  });
}

void bind_beam_search(nb::module_& m) {
  nb::class_<BestPath>(m, "BestPath")
      .def_prop_ro("links", [](const BestPath& self) { return columns(self.links); })
      .def_ro("inputs", &BestPath::inputs)
      .def_ro("complete", &BestPath::complete)
      .def_ro("active", &BestPath::active)
      .def_ro("unchanged", &BestPath::unchanged);

  nb::class_<Search> type(m, "Search");
  type.def(
      "__init__",
      [](Search* self, const Network& network, const Grammar& grammar, double beam,
         size_t max_active, double lm_weight, double word_penalty, double lattice_beam,
         bool align) {
        require(beam > 0 && max_active > 0 && lattice_beam >= 0, "a beam is out of range");
        require(lm_weight >= 0 && std::isfinite(lm_weight + word_penalty),
                "a weight is out of range");
        new (self) Search(network, grammar,
                          {beam, max_active, lm_weight, word_penalty, lattice_beam, align});
      },
      "network"_a, "grammar"_a, "beam"_a, "max_active"_a, "lm_weight"_a, "word_penalty"_a,
      "lattice_beam"_a = 0, "align"_a = false, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>());
  type.def("begin", [](Search& self) { self.guarded([&] { self.begin(); }); });
  type.def("advance", [](Search& self, Array<float, 2> frames) {
    require(frames.shape(1) >= self.columns(), "the emissions have too few columns");
    self.guarded([&] {
      nb::gil_scoped_release release;
      for (size_t t = 0; t < frames.shape(0); ++t)
        self.advance(frames.data() + t * frames.shape(1));
    });
  });
  bind_results(type);
}

using Rows = nb::ndarray<float, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

void sum_runs(Array<float, 2> scores, Array<int64_t> offsets, float floor, Rows highest,
              Rows sums) {
  const size_t width = scores.shape(1);
  for (const Rows* out : {&highest, &sums})
    require(out->shape(0) + 1 == offsets.size() && out->shape(1) == width, "the shapes differ");
  nb::gil_scoped_release release;
  for (size_t run = 0; run < sums.shape(0); ++run) {
    const int64_t first = offsets(run);
    const int64_t end = offsets(run + 1);
    require(0 <= first && first < end && size_t(end) <= scores.shape(0), "a run is out of range");
    sum_columns(scores.data() + first * width, end - first, width, floor,
                highest.data() + run * width, sums.data() + run * width);
  }
}

}  // namespace

void bind_search(nb::module_& m) {
  m.def("sum_runs", &sum_runs, "scores"_a, "offsets"_a, "floor"_a, "highest"_a.noconvert(),
        "sums"_a.noconvert());
  bind_network(m);
  bind_beam_search(m);

  m.def("rescore", [](const Grammar& grammar, Array<int32_t> offsets, Array<Label> words,
                      Array<int32_t> targets, size_t max_links) {
    const auto links = without_gil(
        [&] { return rescore(grammar, span(offsets), span(words), span(targets), max_links); });
    return nb::make_tuple(
        column(links, &RescoredLink::source), column(links, &RescoredLink::target),
        column(links, &RescoredLink::original), column(links, &RescoredLink::lm_cost));
  });
}

}  // namespace wfstlm
