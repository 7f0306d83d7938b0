#pragma once

// A PostgreSQL 18 that was built with a C library older than glibc 2.26 includes this header, which
// later ones lack. The compiler looks here last.

#include <locale.h>  // NOLINT(modernize-deprecated-headers): it is included within extern "C".
