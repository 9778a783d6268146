// The Python bindings of grammars and automata.
#include "bindings.hpp"

#include "fst/automaton.hpp"
#include "fst/distance.hpp"
#include "fst/interpolation.hpp"
#include "fst/nested.hpp"
#include "fst/passes.hpp"
#include "fst/score.hpp"
#include "fst/scoring_bindings.hpp"
#include "fst/vector_fst.hpp"

namespace wfstlm {
namespace {

void bind_grammar(nb::module_& m) {
  bind_scoring<Grammar>(m, "Grammar")
      .def("predict",
           [](const Grammar& self, Array<Label> prefix, uint32_t labels) {
             Scorer scorer(self, true);
             for (Label token : span(prefix))
               scorer.advance(token);
             return to_numpy(without_gil([&] { return scorer.predict(labels); }));
           })
      .def("look_ahead", [](const Grammar& self, Array<Label> prefix, uint32_t labels) {
        Scorer scorer(self, false);
        for (Label token : span(prefix))
          scorer.advance(token);
        return to_numpy(scorer.look_ahead(labels));
      });
}

template <class Index>
auto bind_automaton(nb::module_& m, const char* name) {
  using Self = BasicAutomaton<Index>;
  // The arrays are borrowed, so they are kept alive and never converted to a temporary.
  return bind_scoring<Self, Grammar>(m, name)
      .def(
          "__init__",
          [](Self* self, Array<Index> offsets, Array<Label> labels, Array<float> costs,
             Array<Index> targets, Array<Index> backoff, Array<float> backoff_costs,
             Array<float> finals, Index start, Index empty, bool failure, bool is_ngram_model) {
            new (self) Self({span(offsets), span(labels), span(targets), span(backoff), span(costs),
                             span(backoff_costs), span(finals)},
                            start, empty, failure, is_ngram_model);
          },
          "offsets"_a.noconvert(), "labels"_a.noconvert(), "costs"_a.noconvert(),
          "targets"_a.noconvert(), "backoff"_a.noconvert(), "backoff_costs"_a.noconvert(),
          "finals"_a.noconvert(), "start"_a, "empty"_a, "failure"_a, "is_ngram_model"_a = false,
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(),
          nb::keep_alive<1, 5>(), nb::keep_alive<1, 6>(), nb::keep_alive<1, 7>(),
          nb::keep_alive<1, 8>())
      .def("has_distinct_labels", &Self::has_distinct_labels,
           nb::call_guard<nb::gil_scoped_release>())
      .def("match",
           [](const Self& self, Index state, Label label) {
             const auto match = self.match(state, label);
             return nb::make_tuple(match.cost, match.target, match.reader);
           })
      .def("follow", [](const Self& self, Array<Index> states, Array<Label> labels) {
        require(states.size() == labels.size(), "each state needs one label");
        std::vector<double> costs(states.size(), kInfinity);
        std::vector<Index> targets(states.size(), -1);
        without_gil([&] {
          for (size_t i = 0; i < costs.size(); ++i) {
            const auto match = self.match(states(i), labels(i));
            costs[i] = match.cost;
            targets[i] = match.target;
          }
        });
        return nb::make_tuple(to_numpy(std::move(costs)), to_numpy(std::move(targets)));
      });
}

void bind_automata(nb::module_& m) {
  bind_automaton<int32_t>(m, "Automaton")
      .def("fst_states", [](const Automaton& self, size_t first, size_t last, Array<Label> labels) {
        return to_numpy(without_gil([&] { return fst::states(self, first, last, span(labels)); }));
      });
  bind_automaton<int64_t>(m, "WideAutomaton");
}

void bind_nested(nb::module_& m) {
  nb::class_<Hierarchy, Grammar>(m, "Hierarchy")
      .def(nb::init<const Automaton&, const Automaton&, std::vector<int32_t>>(),
           nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def("tag", [](const Hierarchy& self, Array<Label> tokens) {
        return to_numpy(without_gil([&] { return tag(self, span(tokens)); }));
      });

  nb::class_<Mixture, Grammar>(m, "Mixture")
      .def(nb::init<const Grammar&, const Grammar&, double>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>());
}

void bind_interpolation(nb::module_& m) {
  nb::class_<Component>(m, "Component")
      .def(
          "__init__",
          [](Component* self, const Automaton& automaton, Array<uint8_t> kinds,
             Array<Label> classes, Array<float> member_costs) {
            new (self) Component{&automaton, span(kinds), span(classes), span(member_costs)};
          },
          "automaton"_a, "kinds"_a.noconvert(), "classes"_a.noconvert(),
          "member_costs"_a.noconvert(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(),
          nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>());

  bind_scoring<Interpolation, Grammar>(m, "Interpolation")
      .def(
          "__init__",
          [](Interpolation* self, std::vector<Component> components, Array<float> gates) {
            new (self) Interpolation(std::move(components), span(gates));
          },
          "components"_a, "gates"_a.noconvert(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>());
}

void bind_row_table(nb::module_& m) {
  nb::class_<RowTable>(m, "RowTable")
      .def(nb::init<size_t>())
      .def("__len__", &RowTable::size)
      .def("number", [](RowTable& self, Array<int32_t, 2> rows) {
        require(rows.shape(1) == self.width(), "the rows have another width than the table");
        std::vector<int32_t> numbers(rows.shape(0));
        without_gil([&] {
          for (size_t i = 0; i < numbers.size(); ++i)
            numbers[i] = self.number(rows.data() + i * self.width());
        });
        return to_numpy(std::move(numbers));
      });
}

}  // namespace

void bind_fst(nb::module_& m) {
  bind_grammar(m);
  bind_automata(m);
  bind_nested(m);
  bind_interpolation(m);
  bind_row_table(m);

  m.def("suffix_costs", [](Array<int32_t> offsets, Array<int32_t> targets, Array<double> costs,
                           Array<double> finals, bool sum) {
    auto total = without_gil(
        [&] { return suffix_costs(span(offsets), span(targets), span(costs), span(finals), sum); });
    return total ? to_numpy(std::move(*total)) : nb::none();
  });

  m.def("fst_arc_counts", [](Array<uint8_t> body, size_t states, size_t weight_bytes) {
    return to_numpy(fst::arc_counts(span(body), states, weight_bytes));
  });
}

}  // namespace wfstlm
