// Just enough HTTP and JSON to ask cellswap for a decision, with no library to install.

#pragma once

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

// A socket to "host" or "host:port", on which no step waits for ever.
inline int Connect(const std::string& address) {
  size_t colon = address.ends_with(']') ? std::string::npos : address.rfind(':');
  std::string host = address.substr(0, colon);
  std::string port = colon == std::string::npos ? "80" : address.substr(colon + 1);
  if (host.starts_with('[')) host = host.substr(1, host.size() - 2);
  addrinfo wanted{.ai_socktype = SOCK_STREAM}, *found;
  if (int fault = getaddrinfo(host.c_str(), port.c_str(), &wanted, &found))
    throw std::runtime_error("cannot find " + address + ": " + gai_strerror(fault));
  const timeval patience{.tv_sec = 300};  // A service's first start compiles its solver.
  int connection = -1, fault = 0;
  for (addrinfo* each = found; each && connection < 0; each = each->ai_next) {
    connection = socket(each->ai_family, SOCK_STREAM, 0);
    for (int way : {SO_SNDTIMEO, SO_RCVTIMEO})
      setsockopt(connection, SOL_SOCKET, way, &patience, sizeof patience);
    if (connect(connection, each->ai_addr, each->ai_addrlen) == 0) break;
    fault = errno;
    close(connection);
    connection = -1;
  }
  freeaddrinfo(found);
  if (connection < 0) throw std::runtime_error("no service answers at " + address + ": " + strerror(fault));
  return connection;
}

// The body of the reply. HTTP/1.0 keeps it unchunked, and ends it by closing the connection.
inline std::string Post(const std::string& url, const std::string& json, int retries = 60) {
  size_t path = url.find('/', strlen("http://"));
  if (!url.starts_with("http://") || path == std::string::npos)
    throw std::runtime_error("the URL is " + url + ", expected http://HOST:PORT/v1/networks/ID; not https");
  std::string address = url.substr(0, path).substr(strlen("http://"));
  std::string request = "POST " + url.substr(path) + " HTTP/1.0\r\nHost: " + address + "\r\n";
  if (const char* key = getenv("CELLSWAP_API_KEY"); key && *key)
    request += "Authorization: Bearer " + std::string(key) + "\r\n";
  request += "Content-Type: application/json\r\nContent-Length: " + std::to_string(json.size()) + "\r\n\r\n";
  request += json;

  int connection = Connect(address);
  send(connection, request.data(), request.size(), MSG_NOSIGNAL);  // If it fails, no reply comes.
  std::string reply;
  char part[4096];
  for (ssize_t size; (size = recv(connection, part, sizeof part, 0)) > 0;) reply.append(part, size);
  close(connection);

  size_t gap = reply.find("\r\n\r\n");
  if (!reply.starts_with("HTTP/1.") || gap == std::string::npos)
    throw std::runtime_error("the service at " + address + " sent no reply");
  std::string status = reply.substr(strlen("HTTP/1.1 "), 3), body = reply.substr(gap + 4);
  if (status == "503" && retries) {  // It is busy, or starting.
    sleep(1);
    return Post(url, json, retries - 1);
  }
  if (status[0] != '2') throw std::runtime_error("the service refused a slot with " + status + ": " + body);
  return body;
}

// The items of a flat list in a reply, without quotes. No id may hold a comma, a quote or a bracket.
inline std::vector<std::string> ListIn(const std::string& json, const std::string& key) {
  size_t begin = json.find('"' + key + "\":["), end = json.find(']', begin);
  if (end == std::string::npos) throw std::runtime_error("the reply is no decision: it has no list " + key);
  begin = json.find('[', begin) + 1;
  std::istringstream list(json.substr(begin, end - begin));
  std::vector<std::string> items;
  for (std::string item; getline(list, item, ',');) {
    std::erase(item, '"');
    items.push_back(item);
  }
  return items;
}
