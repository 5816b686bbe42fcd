#pragma once

#include "harness/check.hpp"
#include "harness/immovable.hpp"

#include <sys/mman.h>

#include <memory>

namespace bench {

/// A `T` in memory that stays shared across `fork`.
template <class T>
class shared : immovable {
public:
    shared() : value_{std::construct_at(static_cast<T*>(map()))} {}
    ~shared() {
        std::destroy_at(value_);
        ::munmap(value_, sizeof(T));
    }

    T& operator*() const noexcept { return *value_; }
    T* operator->() const noexcept { return value_; }

private:
    static void* map() noexcept {
        void* memory = ::mmap(nullptr, sizeof(T), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        if (memory == MAP_FAILED) fail("mmap", errno);
        return memory;
    }

    T* value_;
};

} // namespace bench
