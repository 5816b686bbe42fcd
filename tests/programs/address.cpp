#include "helpers.hpp"

using namespace fixtures;
using namespace std::string_view_literals;

TEST_CASE("addresses are parsed and printed") {
    CHECK(cs::socket_address::ip("127.0.0.1", 80).value().to_string() == "127.0.0.1:80");
    CHECK(cs::socket_address::ip("0:0::1", 65535).value().to_string() == "[::1]:65535");
    CHECK(cs::socket_address::unix_path("some/socket").value().to_string() == "some/socket");
    CHECK(cs::socket_address::unix_path("\0name"sv).value().to_string() == "@name");
    CHECK(cs::socket_address::unix_path(std::string(107, 'p')).value().to_string().size() == 107);
    CHECK(cs::socket_address::unix_path("path").value().port() == 0);
    CHECK(address_of(make_socket_pair().near).to_string().empty());
}

TEST_CASE("bad addresses are refused") {
    for (const std::string_view text : {""sv, "localhost"sv, "127.1"sv, "127.0.0.1:80"sv, "127.0.0.1\0x"sv})
        CHECK(cs::socket_address::ip(text, 1).error() == std::errc::invalid_argument);
    for (const std::string_view path : {""sv, "cut\0short"sv})
        CHECK(cs::socket_address::unix_path(path).error() == std::errc::invalid_argument);
    CHECK(cs::socket_address::unix_path(std::string(108, 'p')).error() == std::errc::filename_too_long);
    CHECK_THROWS_AS(cs::socket_address(nullptr, 0), std::invalid_argument);
    CHECK(cs::socket_address::local_of(-1).error() == std::errc::bad_file_descriptor);
    CHECK(cs::socket_address::peer_of(make_listener()).error() == std::errc::not_connected);
}
