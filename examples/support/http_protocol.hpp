// Just enough HTTP/1.1 for http.cpp: GET and HEAD, with no request bodies. Nothing here waits.
#pragma once

#include <algorithm>
#include <cctype>
#include <string>

namespace example {

/// Turns the bytes of one connection into the bytes of its responses.
class http_session {
public:
    static constexpr std::size_t longest_head = 8192;

    /// Gives the responses to the requests that `bytes` complete: none, one or several.
    std::string receive(std::string_view bytes) {
        unread_ += bytes;
        std::string responses;
        while (open_) {
            const std::size_t end = unread_.find("\r\n\r\n");
            if (std::min(end, unread_.size()) > longest_head)
                return responses + refuse("431 Request Header Fields Too Large");
            if (end == std::string::npos) break;
            responses += answer(unread_.substr(0, end + 2));
            unread_.erase(0, end + 4);
        }
        return responses;
    }

    /// False once the last response has been given.
    [[nodiscard]] bool open() const { return open_; }

private:
    std::string answer(const std::string& head) {
        const std::string line = head.substr(0, head.find("\r\n"));
        const std::size_t first_space = line.find(' ');
        const std::size_t last_space = line.rfind(' ');
        const bool old = line.ends_with(" HTTP/1.0");
        if (first_space == last_space || !(old || line.ends_with(" HTTP/1.1")))
            return refuse("400 Bad Request");
        const std::string method = line.substr(0, first_space);
        if (method != "GET" && method != "HEAD") return refuse("501 Not Implemented");

        const std::string length = field(head, "content-length");
        if ((!length.empty() && length != "0") || !field(head, "transfer-encoding").empty())
            return refuse("413 Content Too Large");
        open_ = !old && field(head, "connection").find("close") == std::string::npos;
        const std::string body =
            "Hello from " + line.substr(first_space + 1, last_space - first_space - 1) + "\n";
        return response_head("200 OK", body.size()) + (method == "GET" ? body : "");
    }

    std::string refuse(const std::string& status) {
        open_ = false;
        return response_head(status, 0);
    }

    [[nodiscard]] std::string response_head(const std::string& status, std::size_t length) const {
        return "HTTP/1.1 " + status +
               "\r\nContent-Type: text/plain\r\nContent-Length: " + std::to_string(length) +
               (open_ ? "" : "\r\nConnection: close") + "\r\n\r\n";
    }

    /// The value in lower case; empty if there is no such field.
    static std::string field(std::string head, const std::string& name) {
        for (char& letter : head)
            letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
        const std::size_t found = head.find("\r\n" + name + ":");
        if (found == std::string::npos) return {};
        const std::size_t start = head.find_first_not_of(" \t", head.find(':', found) + 1);
        return head.substr(start, head.find("\r\n", start) - start);
    }

    std::string unread_;
    bool open_ = true;
};

} // namespace example
