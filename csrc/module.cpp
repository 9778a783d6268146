// Joins the bindings of each subject into one Python module.
#include "bindings.hpp"

using namespace wfstlm;

NB_MODULE(_wfstlm_kernel, m) {
  nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Malformed& error) {
      const nb::object type = nb::module_::import_("wfstlm.errors").attr("Malformed");
      PyErr_SetObject(type.ptr(), nb::str(error.what()).ptr());
    }
  });
  bind_text(m);
  bind_fst(m);
  bind_ngram(m);
  bind_hashed(m);
  bind_algebra(m);
  bind_kenlm(m);
  bind_word_readers(m);
  bind_classes(m);
  bind_lexicon(m);
  bind_rescoring(m);
  bind_audio(m);
  bind_search(m);
  bind_ctc(m);
}
