cmake_minimum_required(VERSION 3.18...3.31)
project(wfstlm LANGUAGES CXX)

option(WFSTLM_WERROR "Make a warning about the kernel an error" OFF)

# SKBUILD_SABI_COMPONENT is set where pyproject.toml's wheel.py-api applies.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)

# A top-level module, so that Python started inside a checkout still finds the installed kernel.
nanobind_add_module(_wfstlm_kernel NOMINSIZE STABLE_ABI NB_SUPPRESS_WARNINGS
  csrc/module.cpp
  csrc/algebra/bindings.cpp
  csrc/audio/bindings.cpp
  csrc/classes/bindings.cpp
  csrc/ctc/bindings.cpp
  csrc/fst/bindings.cpp
  csrc/kenlm/bindings.cpp
  csrc/kenlm/reader_bindings.cpp
  csrc/lexicon/bindings.cpp
  csrc/ngram/bindings.cpp
  csrc/ngram/hashed_bindings.cpp
  csrc/rescoring/bindings.cpp
  csrc/search/bindings.cpp
  csrc/text/bindings.cpp)
target_include_directories(_wfstlm_kernel PRIVATE csrc)
target_compile_features(_wfstlm_kernel PRIVATE cxx_std_17)
# A fused multiply-add, the default on ARM, rounds differently and could break a tie another way.
target_compile_options(_wfstlm_kernel PRIVATE -ffp-contract=off)
if(WFSTLM_WERROR)
  target_compile_options(_wfstlm_kernel PRIVATE -Wall -Wextra -Werror)
endif()
install(TARGETS _wfstlm_kernel LIBRARY DESTINATION .)
