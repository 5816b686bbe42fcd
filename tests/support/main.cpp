#define DOCTEST_CONFIG_IMPLEMENT
// The tests use signals themselves.
#define DOCTEST_CONFIG_NO_POSIX_SIGNALS
#include <doctest/doctest.h>

#include <sys/resource.h>

#include <csignal>

int main(int argc, char** argv) {
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
    rlimit files{};
    if (::getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max < 20'000 ? files.rlim_max : 20'000;
        ::setrlimit(RLIMIT_NOFILE, &files);
    }
    return doctest::Context{argc, argv}.run();
}
