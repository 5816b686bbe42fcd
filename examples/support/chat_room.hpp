// All of a chat server but its loop, in the classic manner: fill an fd_set, then act on what is left in it.
#pragma once

#include <coselect/net/owned_fd.hpp>

#include <sys/select.h>
#include <sys/socket.h>

#include <vector>

namespace example {

/// Passes what each member sends to all the others.
class chat_room {
public:
    explicit chat_room(coselect::owned_fd listener) : listener_(std::move(listener)) {}

    /// Gives `nfds`.
    int fill(fd_set& wanted) const {
        FD_ZERO(&wanted);
        FD_SET(listener_.get(), &wanted);
        for (const coselect::owned_fd& member : members_) FD_SET(member.get(), &wanted);
        return descriptor_limit;
    }

    void act_on(const fd_set& readable) {
        for (coselect::owned_fd& member : members_)
            if (member && FD_ISSET(member.get(), &readable)) hear(member);
        if (FD_ISSET(listener_.get(), &readable)) admit();
        std::erase_if(members_, [](const coselect::owned_fd& member) { return !member; });
    }

private:
    // Within an fd_set, and short of the usual limit on open files, where accept would fail and spin.
    static constexpr int descriptor_limit = FD_SETSIZE / 2;

    void admit() {
        coselect::owned_fd newcomer{::accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK)};
        if (!newcomer) return;
        if (newcomer.get() >= descriptor_limit) return tell(newcomer, "the room is full\n");
        tell(members_.emplace_back(std::move(newcomer)), "welcome\n");
    }

    void hear(coselect::owned_fd& speaker) {
        char text[4096];
        const ssize_t size = ::recv(speaker.get(), text, sizeof text, 0);
        if (size < 0 && errno == EAGAIN) return;
        if (size <= 0) return speaker.close();
        for (coselect::owned_fd& member : members_)
            if (member && &member != &speaker) tell(member, {text, static_cast<std::size_t>(size)});
    }

    /// A member that cannot keep up is dropped, so that it holds nobody back.
    static void tell(coselect::owned_fd& member, std::string_view text) {
        if (::send(member.get(), text.data(), text.size(), MSG_NOSIGNAL) != std::ssize(text)) member.close();
    }

    coselect::owned_fd listener_;
    std::vector<coselect::owned_fd> members_;
};

} // namespace example
