cmake_minimum_required(VERSION 3.20)
project(rytov LANGUAGES NONE)

# Without a suitable compiler the package still installs, and computes with SciPy.
include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(WARNING "No C++ compiler: rytov will use its slower SciPy path.")
  return()
endif()
enable_language(CXX)
find_package(Python COMPONENTS Interpreter Development.Module)
if(MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR NOT Python_Development.Module_FOUND)
  message(WARNING "The compiled core needs GCC or Clang and Python's headers: "
                  "rytov will use its slower SciPy path.")
  return()
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Threads REQUIRED)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native src/native/module.cpp src/native/pool.cpp)
target_link_libraries(_native PRIVATE Threads::Threads)

function(add_kernels set real)
  set(name ${set}_${real})
  add_library(${name} OBJECT src/native/kernels.cpp)
  target_compile_definitions(${name} PRIVATE RYTOV_NAME=${name} RYTOV_REAL=${real})
  # Ignoring the sign of zero lets the compiler drop the sums with padding.
  target_compile_options(${name} PRIVATE -O2 -ffp-contract=fast -fno-signed-zeros ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()

add_kernels(baseline float)
add_kernels(baseline double)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" RYTOV_X86)
if(RYTOV_X86)
  add_kernels(avx2 float -mavx2 -mfma)
  add_kernels(avx2 double -mavx2 -mfma)
  add_kernels(avx512 float -mavx2 -mfma -mavx512f -mavx512vl)
  target_compile_definitions(_native PRIVATE RYTOV_X86)
endif()

install(TARGETS _native LIBRARY DESTINATION rytov)
