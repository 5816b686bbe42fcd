// libcurl's multi interface fetches from the http example, by awaiting the fd_sets that it fills.
#include "support/command_line.hpp"

#include <coselect/coselect.hpp>

#include <curl/curl.h>

namespace cs = coselect;

void check(CURLMcode code) {
    if (code != CURLM_OK) throw std::runtime_error{curl_multi_strerror(code)};
}

/// libcurl's own select loop, but for the co_await.
cs::task<> perform(CURLM* multi) {
    for (;;) {
        int running = 0;
        check(curl_multi_perform(multi, &running));
        if (running == 0) co_return;

        fd_set read{};
        fd_set write{};
        fd_set except{};
        int highest = -1;
        long wait_ms = -1;
        check(curl_multi_fdset(multi, &read, &write, &except, &highest));
        check(curl_multi_timeout(multi, &wait_ms));
        // With no descriptor or no timeout to give, libcurl asks to be called again soon.
        if (wait_ms < 0 || (highest < 0 && wait_ms > 100)) wait_ms = 100;
        (co_await cs::select(highest + 1, &read, &write, &except, std::chrono::milliseconds{wait_ms}))
            .value();
    }
}

/// The body goes to standard output, which is libcurl's default.
void add_fetch(CURLM* multi, const std::string& url) {
    CURL* fetch = curl_easy_init();
    curl_easy_setopt(fetch, CURLOPT_URL, url.c_str());
    curl_easy_setopt(fetch, CURLOPT_PROXY, "");
    curl_easy_setopt(fetch, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(fetch, CURLOPT_TIMEOUT, 60L);
    check(curl_multi_add_handle(multi, fetch));
}

/// Frees the finished fetches, and gives how many failed.
int collect(CURLM* multi) {
    int failures = 0;
    int left = 0;
    while (const CURLMsg* message = curl_multi_info_read(multi, &left)) {
        if (message->data.result != CURLE_OK) {
            std::cerr << "error: " << curl_easy_strerror(message->data.result) << '\n';
            ++failures;
        }
        CURL* fetch = message->easy_handle;
        check(curl_multi_remove_handle(multi, fetch));
        curl_easy_cleanup(fetch);
    }
    return failures;
}

int main(int argc, char** argv) try {
    example::command_line arguments{argc, argv,
                                    "curl_multi HTTP_PORT [FETCHES]   (start the http example first)"};
    const std::string site = "http://127.0.0.1:" + std::to_string(arguments.peer_port("HTTP_PORT")) + "/";
    const int count = arguments.number("FETCHES", 1, 500, 3);
    arguments.finish();

    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) throw std::runtime_error{"libcurl cannot start"};
    const std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi{curl_multi_init(), curl_multi_cleanup};
    for (int page = 1; page <= count; ++page) add_fetch(multi.get(), site + std::to_string(page));
    cs::run(perform(multi.get()));
    return collect(multi.get()) == 0 ? 0 : 1;
} catch (const std::exception& error) {
    return example::report(error);
}
