// The Python bindings of the tokenizer and of edit distance.
#include "bindings.hpp"

#include "ngram/arpa.hpp"
#include "text/choices.hpp"
#include "text/edits.hpp"
#include "text/tokenizer.hpp"

namespace wfstlm {

void bind_text(nb::module_& m) {
  m.def("count_lines", &count_lines);
  m.def("count_edits", [](Array<Label> said, Array<Label> heard) {
    const Edits edits = without_gil([&] { return count_edits(span(said), span(heard)); });
    return nb::make_tuple(edits.substitutions, edits.deletions, edits.insertions);
  });
  m.def("count_edits_with_choices", [](Array<Label> said, Array<Label> heard, uint32_t known_cost) {
    const ChoiceTable table(span(heard), known_cost);
    const Edits edits = without_gil([&] { return table.count(span(said)); });
    return nb::make_tuple(edits.substitutions, edits.deletions, edits.insertions);
  });

  nb::class_<Tokenizer>(m, "Tokenizer")
      .def(nb::init<std::string_view>())
      .def("__len__", &Tokenizer::size)
      .def_prop_ro("longest", &Tokenizer::longest)
      .def_prop_ro("kept_spaces",
                   [](const Tokenizer& self) { return std::string_view(self.kept_spaces()); })
      .def("find", [](const Tokenizer& self, std::string_view word) { return self.find(word); })
      .def("sorted",
           [](const Tokenizer& self) {
             auto [listing, labels] = without_gil([&] { return self.sorted(); });
             return nb::make_tuple(std::string_view(listing), to_numpy(std::move(labels)));
           })
      .def("words", [](const Tokenizer& self) { return std::string_view(self.words()); })
      .def(
          "encode",
          [](Tokenizer& self, std::string_view text, bool grow, bool keep_blank) {
            Encoded out = without_gil([&] { return self.encode(text, grow, keep_blank); });
            return nb::make_tuple(to_numpy(std::move(out.tokens)), out.bad_line, out.bad_label);
          },
          "text"_a, "grow"_a, "keep_blank"_a)
      .def("parse_arpa", [](Tokenizer& self, std::string_view text, size_t order, bool grow) {
        arpa::Entries out = without_gil([&] { return arpa::Reader(self, order, grow).read(text); });
        return nb::make_tuple(
            nb::make_tuple(to_numpy(std::move(out.labels)), to_numpy(std::move(out.probabilities)),
                           to_numpy(std::move(out.backoffs))),
            out.lines, out.characters_left);
      });
}

}  // namespace wfstlm
