// A map with one value, mapped into the process's memory, so that one field can change without the
// others.
#pragma once

#include <sys/mman.h>

#include "base/error.hpp"
#include "kernel/datapath.hpp"

namespace bier::kernel {

template <typename Value>
class SharedValue {
public:
    explicit SharedValue(const BpfMap& map) {
        void* memory =
            mmap(nullptr, sizeof(Value), PROT_READ | PROT_WRITE, MAP_SHARED, map.fd(), 0);
        checked(memory == MAP_FAILED ? -1 : 0, "map {} into memory", map.name());
        value_.reset(static_cast<Value*>(memory));
    }

    volatile Value* operator->() const { return value_.get(); }

protected:
    [[nodiscard]] Value& plain() const { return *value_; }

private:
    static void unmap(Value* value) { munmap(value, sizeof(*value)); }

    Owned<Value, unmap> value_;
};

} // namespace bier::kernel
