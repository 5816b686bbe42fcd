// A batch provider: in-memory terminals, typed on by another thread and waited for beside a real socket.
#include <coselect/coselect.hpp>
#include <coselect/dialect/zos.hpp>

#include <iostream>
#include <mutex>
#include <thread>

namespace cs = coselect;
namespace zos = coselect::zos;

struct terminal {
    std::string input;
    std::vector<zos::select_token> waiting;
};

class terminal_controller {
public:
    int batsel(zos::batch_function function, zos::batch& files) noexcept {
        const std::lock_guard lock{mutex_}; // Keeps a cancel from returning during a post.
        int status = 0;
        for (zos::batch_entry& entry : files.entries) {
            auto& file = *static_cast<terminal*>(entry.file);
            std::erase(file.waiting, entry.token);
            if (!file.input.empty()) entry.response = entry.events & zos::sel_read;
            if (entry.response != 0) status = entry.response;
        }
        if (status == 0 && zos::is_query(function))
            for (const zos::batch_entry& entry : files.entries)
                static_cast<terminal*>(entry.file)->waiting.push_back(entry.token);
        return status;
    }

    void type(terminal& file, std::string_view text) {
        const std::lock_guard lock{mutex_};
        file.input += text;
        for (const zos::select_token& token : file.waiting) zos::selpost(token);
    }

    std::string read(terminal& file) {
        const std::lock_guard lock{mutex_};
        return std::exchange(file.input, {});
    }

private:
    std::mutex mutex_;
};

cs::task<> serve(terminal_controller& controller, std::span<terminal> terminals, int socket) {
    std::vector<zos::batch_entry> entries;
    for (terminal& each : terminals) entries.push_back({.file = &each, .events = zos::sel_read});
    for (;;) {
        zos::batch_source screens{controller, entries};
        const auto ready = (co_await cs::wait(cs::readable(socket), screens)).value();
        for (std::size_t at = 0; at < entries.size(); ++at)
            if (entries[at].response != 0)
                std::cout << "terminal " << at << ": " << controller.read(terminals[at]) << '\n';
        if (ready[0]) break;
    }
    std::cout << "the socket has closed\n";
}

int main() {
    int ends[2];
    if (::socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0)
        throw std::system_error{errno, std::generic_category()};
    terminal_controller controller;
    std::vector<terminal> terminals(1000);
    std::thread users{[&] {
        std::this_thread::sleep_for(std::chrono::milliseconds{20});
        controller.type(terminals[7], "LOGON");
        controller.type(terminals[512], "LOGOFF");
        ::close(ends[1]);
    }};
    cs::run(serve(controller, terminals, ends[0]));
    users.join();
    ::close(ends[0]);
}
