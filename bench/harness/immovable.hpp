#pragma once

namespace bench {

/// A base for owners of resources, and for objects whose address is handed out.
class immovable {
public:
    immovable(const immovable&) = delete;
    immovable(immovable&&) = delete;
    immovable& operator=(const immovable&) = delete;
    immovable& operator=(immovable&&) = delete;

protected:
    immovable() = default;
    ~immovable() = default;
};

} // namespace bench
