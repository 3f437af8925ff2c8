cmake_minimum_required(VERSION 3.18...3.31)
project(gpu_adn LANGUAGES CXX)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NOMINSIZE kernels/cpu/module.cpp)
target_compile_features(_native PRIVATE cxx_std_17)
# Fused multiply-adds would make the drawn activities depend on the processor.
target_compile_options(_native PRIVATE -O3 -ffp-contract=off -Wall -Wextra)

install(TARGETS _native LIBRARY DESTINATION gpu_adn)
# NVRTC compiles these on the user's machine.
install(DIRECTORY kernels/rules kernels/cuda DESTINATION gpu_adn/kernels)
