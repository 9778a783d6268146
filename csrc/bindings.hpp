// What the Python bindings share. Each subject's own are in its bindings.cpp.
#pragma once

// Every file must see the same type casters, so all are included here.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "common.hpp"

namespace wfstlm {

namespace nb = nanobind;
using namespace nb::literals;

void bind_text(nb::module_& m);
void bind_ngram(nb::module_& m);
void bind_hashed(nb::module_& m);
void bind_fst(nb::module_& m);
void bind_algebra(nb::module_& m);
void bind_kenlm(nb::module_& m);
void bind_word_readers(nb::module_& m);
void bind_classes(nb::module_& m);
void bind_lexicon(nb::module_& m);
void bind_rescoring(nb::module_& m);
void bind_audio(nb::module_& m);
void bind_search(nb::module_& m);
void bind_ctc(nb::module_& m);

template <class T, size_t Dimensions = 1>
using Array = nb::ndarray<const T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

template <class T, class... Shape>
Span<T> span(const nb::ndarray<const T, Shape...>& array) {
  return {array.data(), array.size()};
}

template <class T>
nb::object to_numpy(std::vector<T>&& values) {
  auto* owned = new std::vector<T>(std::move(values));
  nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return nb::cast(nb::ndarray<nb::numpy, T, nb::ndim<1>>(owned->data(), {owned->size()}, owner));
}

template <class Row, class T>
nb::object column(const std::vector<Row>& rows, T Row::* field) {
  std::vector<T> values;
  for (const Row& row : rows)
    values.push_back(row.*field);
  return to_numpy(std::move(values));
}

template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release release;
  return work();
}

}  // namespace wfstlm
