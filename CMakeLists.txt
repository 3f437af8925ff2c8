cmake_minimum_required(VERSION 3.26...3.31)
project(gpu_adn LANGUAGES CXX)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module
             ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# nanobind relies on Python.h for this header, which the stable ABI leaves out.
if(SKBUILD_SABI_COMPONENT AND NOT MSVC)
  add_compile_options(-include stdio.h)
endif()

file(GLOB paths CONFIGURE_DEPENDS kernels/cpu/paths/*.cpp)
# nanobind has the stable ABI from Python 3.12 on, and ignores the wish before that.
nanobind_add_module(_native NOMINSIZE STABLE_ABI
                    kernels/cpu/module.cpp kernels/cpu/registry.cpp kernels/cpu/layouts.cpp ${paths})
target_compile_features(_native PRIVATE cxx_std_17)
option(ADN_CHECKS "Assert the kernels' preconditions, for the tests" OFF)
target_compile_definitions(_native PRIVATE $<$<BOOL:${ADN_CHECKS}>:ADN_CHECKS>)
target_link_libraries(_native PRIVATE Threads::Threads)
# Fused multiply-adds would make the drawn activities depend on the processor.
if(MSVC)
  target_compile_options(_native PRIVATE /O2 /fp:strict /permissive- /Zc:lambda /utf-8 /bigobj)
else()
  target_compile_options(_native PRIVATE -O3 -ffp-contract=off -Wall -Wextra)
endif()

install(TARGETS _native LIBRARY DESTINATION gpu_adn)
# NVRTC compiles these on the user's machine.
install(DIRECTORY kernels/rules kernels/cuda DESTINATION gpu_adn/kernels)
