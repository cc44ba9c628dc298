// clang-format off
#include "kernel/matrix-inl.hpp"
#include "kernel/group-inl.hpp"
#include "kernel/intake-inl.hpp"
#include "kernel/moments-inl.hpp"
#include "kernel/outputs-inl.hpp"
#include "kernel/jacobi-inl.hpp"
#include "kernel/ties-inl.hpp"
#include "kernel/coherent-inl.hpp"
#include "kernel/roots-inl.hpp"
#include "kernel/mode-inl.hpp"
#include "kernel/process-inl.hpp"
// clang-format on
