// Ownership: smart pointers for the objects of C libraries, and a base for what must stay put.
#pragma once

#include <memory>

namespace bier {

template <auto release>
struct Releaser {
    template <typename T>
    void operator()(T* object) const {
        release(object);
    }
};

// Owns an object of a C library, given the function that frees it.
template <typename T, auto release>
using Owned = std::unique_ptr<T, Releaser<release>>;

// The base of a class that others point into, or that must be destroyed just once.
struct NonMovable {
    NonMovable() = default;
    NonMovable(const NonMovable&) = delete;
    NonMovable& operator=(const NonMovable&) = delete;
};

} // namespace bier
