// The examples listen on, and connect to, this machine only.
#pragma once

#include <coselect/coselect.hpp>

#include <iostream>

namespace example {

inline coselect::socket_address loopback(std::uint16_t port) {
    return coselect::socket_address::ip("127.0.0.1", port).value();
}

/// Throws `std::system_error`, naming the address.
inline coselect::owned_fd listen_quietly(std::uint16_t port, coselect::listen_options how = {}) {
    auto listener = coselect::listen_at(loopback(port), how);
    if (!listener)
        throw std::system_error{listener.error(), "cannot listen on " + loopback(port).to_string()};
    return *std::move(listener);
}

/// Prints where `listener` is, and the backend.
inline void announce(int listener) {
    const std::string_view backend = coselect::this_reactor().backend_name();
    std::cout << "listening on " << coselect::socket_address::local_of(listener).value().to_string()
              << " with " << backend << std::endl;
}

inline coselect::owned_fd listen_on(std::uint16_t port) {
    coselect::owned_fd listener = listen_quietly(port);
    announce(listener.get());
    return listener;
}

} // namespace example
