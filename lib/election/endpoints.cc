#include "election/endpoints.h"

#include <curl/curl.h>

#include <memory>
#include <ranges>

#include "base/text.h"

namespace raidx {
namespace {

// Empty if it has none.
std::string PartOf(CURLU* url, CURLUPart part) {
  char* text = nullptr;
  if (curl_url_get(url, part, &text, 0) != CURLUE_OK) return "";
  const std::unique_ptr<char, void (*)(void*)> owned(text, curl_free);
  return text;
}

Result<std::string> ParseEndpoint(std::string_view text) {
  const std::string whole = fmt::format("{}{}", text.contains("://") ? "" : "http://", text);
  const std::unique_ptr<CURLU, void (*)(CURLU*)> url(curl_url(), curl_url_cleanup);
  const bool parsed = Printable(whole) == whole && whole.find_first_of("@?#;") == whole.npos &&
                      curl_url_set(url.get(), CURLUPART_URL, whole.c_str(), 0) == CURLUE_OK;
  const std::string scheme = PartOf(url.get(), CURLUPART_SCHEME);
  if (!parsed || (scheme != "http" && scheme != "https") ||
      PartOf(url.get(), CURLUPART_PATH) != "/") {
    return Fail(ErrorCode::kInvalid,
                "{} is not an endpoint of etcd; write http://HOST:PORT or https://HOST:PORT, with "
                "commas between several",
                Quoted(text));
  }
  const std::string port = PartOf(url.get(), CURLUPART_PORT);
  return fmt::format("{}://{}:{}", scheme, PartOf(url.get(), CURLUPART_HOST),
                     port.empty() ? "2379" : port);
}

}  // namespace

Result<std::vector<std::string>> ParseEtcdEndpoints(std::string_view list) {
  std::vector<std::string> endpoints;
  for (const auto word : std::views::split(list, ',')) {
    const std::string_view text = Trim(std::string_view(word.begin(), word.end()));
    if (text.empty()) continue;
    RAIDX_ASSIGN(endpoints.emplace_back(), ParseEndpoint(text));
  }
  if (endpoints.empty()) return Fail(ErrorCode::kInvalid, "it names no endpoint; write HOST:PORT");
  return endpoints;
}

}  // namespace raidx
