// What wfstlm.kenlm calls for each word and sentence.
#include "bindings.hpp"
#include "kenlm/readers.hpp"

namespace wfstlm {
namespace {

using namespace kenlm;

std::string_view text_of(nb::handle text) {
  Py_ssize_t size = 0;
  char* bytes = nullptr;
  if (PyUnicode_Check(text.ptr())) {
    bytes = const_cast<char*>(PyUnicode_AsUTF8AndSize(text.ptr(), &size));
  } else if (PyBytes_Check(text.ptr())) {
    PyBytes_AsStringAndSize(text.ptr(), &bytes, &size);
  } else {
    throw nb::type_error("a word or a sentence must be a string, or bytes");
  }
  if (!bytes) throw nb::python_error();
  return {bytes, static_cast<size_t>(size)};
}

// To KenLM, every word has at least a unigram.
nb::tuple to_tuple(const Scored& scored) {
  return nb::make_tuple(scored.log10, std::max<size_t>(scored.length, 1), scored.is_unknown);
}

// A context is whole from `__new__` on, since a subclass of KenLM's State need not call `__init__`.
PyObject* new_context(PyTypeObject* type, PyObject*, PyObject*) {
  nb::object context = nb::inst_alloc(nb::handle(reinterpret_cast<PyObject*>(type)));
  new (nb::inst_ptr<Context>(context)) Context();
  nb::inst_mark_ready(context);
  return context.release().ptr();
}

int refuse_arguments(PyObject*, PyObject* args, PyObject* keywords) {
  if (!PyTuple_Size(args) && !(keywords && PyDict_Size(keywords))) return 0;
  PyErr_SetString(PyExc_TypeError, "a state takes no arguments");
  return -1;
}

const PyType_Slot kContextSlots[] = {{Py_tp_new, reinterpret_cast<void*>(new_context)},
                                     {Py_tp_init, reinterpret_cast<void*>(refuse_arguments)},
                                     {0, nullptr}};

template <class Kind, class Model>
void bind_label_reader(nb::module_& m) {
  m.def(
      "word_reader",
      [](const Model& model, const Tokenizer& tokenizer, bool has_unknown) -> Reader* {
        return new Kind(model, tokenizer, has_unknown);
      },
      nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>());
}

}  // namespace

void bind_word_readers(nb::module_& m) {
  nb::class_<Context>(m, "Context", nb::type_slots(kContextSlots))
      .def_prop_rw("_words", &Context::words, &Context::set_words);

  nb::class_<Reader>(m, "WordReader")
      .def("knows", [](const Reader& self, nb::handle word) { return self.knows(text_of(word)); })
      .def("lengths",
           [](const Reader& self, Array<Label> tokens) {
             std::vector<size_t> lengths;
             const Span<Label> words = span(tokens);
             for (const Scored& scored :
                  self.walk(self.checked({words.begin(), words.end()}), false))
               lengths.push_back(scored.length);
             return lengths;
           })
      .def("begin_sentence", &Reader::begin_sentence)
      .def("base_score",
           [](const Reader& self, const Context& before, nb::handle word, Context& after) {
             return self.advance(before, self.find(text_of(word)), after).log10;
           })
      .def("base_full_score",
           [](const Reader& self, const Context& before, nb::handle word, Context& after) {
             return to_tuple(self.advance(before, self.find(text_of(word)), after));
           })
      .def("score",
           [](const Reader& self, nb::handle text, bool bos, bool eos) {
             return self.total(self.words_of(text_of(text), bos, eos), bos);
           })
      .def("full_scores", [](const Reader& self, nb::handle text, bool bos, bool eos) {
        nb::list scores;
        for (const Scored& scored : self.walk(self.words_of(text_of(text), bos, eos), bos))
          scores.append(to_tuple(scored));
        return scores;
      });

  m.def(
      "binary_reader", [](const Tables& tables) -> Reader* { return new BinaryReader(tables); },
      nb::keep_alive<0, 1>());
  bind_label_reader<AutomatonReader<int32_t>, Automaton>(m);
  bind_label_reader<AutomatonReader<int64_t>, WideAutomaton>(m);
  bind_label_reader<NgramReader<hashed::Model>, hashed::Model>(m);
  bind_label_reader<NgramReader<PackedTrie>, PackedTrie>(m);
}

}  // namespace wfstlm
