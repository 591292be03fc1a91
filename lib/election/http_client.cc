#include "election/http_client.h"

#include <curl/curl.h>
#include <poll.h>
#include <sys/epoll.h>

#include <array>
#include <cerrno>
#include <optional>

namespace raidx {
namespace {

constexpr size_t kMaxBodyBytes = 4 * kMiB;

size_t AppendToBody(char* bytes, size_t /*one*/, size_t count, void* body) {
  std::string& text = *static_cast<std::string*>(body);
  if (text.size() + count > kMaxBodyBytes) return 0;
  text.append(bytes, count);
  return count;
}

// False if this libcurl lacks one of the options.
bool ConfigureTransport(CURL* easy, const HttpsFiles& files) {
  bool good = true;
  const auto set = [&](CURLoption option, auto value) {
    good = good && curl_easy_setopt(easy, option, value) == CURLE_OK;
  };
  set(CURLOPT_PROXY, "");
  set(CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  set(CURLOPT_NOSIGNAL, 1L);
  // Otherwise a time-out waits for the thread that looks up the name.
  set(CURLOPT_QUICK_EXIT, 1L);
  if (!files.ca.empty()) {
    set(CURLOPT_CAINFO, files.ca.c_str());
    set(CURLOPT_CAPATH, nullptr);
  }
  if (!files.certificate.empty()) set(CURLOPT_SSLCERT, files.certificate.c_str());
  if (!files.key.empty()) set(CURLOPT_SSLKEY, files.key.c_str());
  return good;
}

}  // namespace

struct HttpClient::Transfer {
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers{
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all};
  std::string body;
  std::array<char, CURL_ERROR_SIZE> problem{};
  std::unique_ptr<CURL, void (*)(CURL*)> easy{curl_easy_init(), curl_easy_cleanup};
  std::optional<CURLcode> outcome;
  UringLoop::Operation* poll = nullptr;
};

Result<std::unique_ptr<HttpClient>> HttpClient::Create(UringLoop& loop, HttpsFiles files) {
  static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
  UniqueFd sockets(epoll_create1(EPOLL_CLOEXEC));
  if (!sockets.valid()) return FailErrno(errno, "cannot make an epoll set for libcurl");
  CURLM* multi = started == CURLE_OK ? curl_multi_init() : nullptr;
  if (multi == nullptr) return Fail(ErrorCode::kIo, "libcurl cannot be set up");
  return std::unique_ptr<HttpClient>(
      new HttpClient(loop, std::move(files), std::move(sockets), multi));
}

HttpClient::HttpClient(UringLoop& loop, HttpsFiles files, UniqueFd sockets, void* multi)
    : Alarm(loop),
      loop_(loop),
      files_(std::move(files)),
      sockets_(std::move(sockets)),
      multi_(multi) {
  curl_multi_setopt(multi_, CURLMOPT_SOCKETFUNCTION, WatchSocket);
  curl_multi_setopt(multi_, CURLMOPT_SOCKETDATA, this);
  curl_multi_setopt(multi_, CURLMOPT_TIMERFUNCTION, SetTimer);
  curl_multi_setopt(multi_, CURLMOPT_TIMERDATA, this);
}

HttpClient::~HttpClient() { curl_multi_cleanup(multi_); }

Task<Result<HttpReply>> HttpClient::PostJson(std::string url, std::string body, Duration timeout) {
  Transfer transfer;
  CURL* easy = transfer.easy.get();
  if (easy == nullptr || !ConfigureTransport(easy, files_)) {
    co_return Fail(ErrorCode::kUnsupported,
                   "libcurl cannot be set up; use 7.87 or later, with TLS");
  }
  curl_easy_setopt(easy, CURLOPT_URL, url.c_str());
  curl_easy_setopt(easy, CURLOPT_POSTFIELDS, body.c_str());
  curl_easy_setopt(easy, CURLOPT_HTTPHEADER, transfer.headers.get());
  curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, long{timeout / std::chrono::milliseconds(1)});
  curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, AppendToBody);
  curl_easy_setopt(easy, CURLOPT_WRITEDATA, &transfer.body);
  curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer.problem.data());
  if (const CURLMcode code = curl_multi_add_handle(multi_, easy); code != CURLM_OK) {
    co_return Fail(ErrorCode::kIo, "libcurl: {}", curl_multi_strerror(code));
  }

  // Each caller serves all sockets, so nothing runs while nobody calls.
  transfers_.push_back(&transfer);
  while (!transfer.outcome) {
    UringLoop::Operation poll = loop_.WaitFor(sockets_.get(), POLLIN);
    transfer.poll = &poll;
    co_await poll;
    transfer.poll = nullptr;
    ServeSockets();
  }

  if (*transfer.outcome == CURLE_ABORTED_BY_CALLBACK) {
    co_return Fail(ErrorCode::kIo, "the request was interrupted");
  }
  if (*transfer.outcome != CURLE_OK) {
    const bool explained = transfer.problem.front() != '\0';
    co_return Fail(ErrorCode::kUnavailable, "{}",
                   explained ? transfer.problem.data() : curl_easy_strerror(*transfer.outcome));
  }
  long status = 0;
  curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &status);
  co_return HttpReply{.status = static_cast<int>(status), .body = std::move(transfer.body)};
}

void HttpClient::Interrupt() {
  while (!transfers_.empty()) End(*transfers_.front(), CURLE_ABORTED_BY_CALLBACK);
}

// A socket that cannot be watched makes its request time out.
int HttpClient::WatchSocket(void* /*easy*/, int fd, int wanted, void* client, void* /*unused*/) {
  const int set = static_cast<HttpClient*>(client)->sockets_.get();
  epoll_ctl(set, EPOLL_CTL_DEL, fd, nullptr);
  if (wanted == CURL_POLL_REMOVE) return 0;
  epoll_event event{.data = {.fd = fd}};
  if ((wanted & CURL_POLL_IN) != 0) event.events |= EPOLLIN;
  if ((wanted & CURL_POLL_OUT) != 0) event.events |= EPOLLOUT;
  epoll_ctl(set, EPOLL_CTL_ADD, fd, &event);
  return 0;
}

int HttpClient::SetTimer(void* /*multi*/, long timeout_ms, void* client) {
  HttpClient& self = *static_cast<HttpClient*>(client);
  self.Cancel();
  // Never in this turn, in which libcurl could ask again and again.
  const Duration wait = std::chrono::milliseconds(timeout_ms) + Duration(1);
  if (timeout_ms >= 0) self.Set(self.loop_.Now() + wait);
  return 0;
}

void HttpClient::Ring() { Advance(CURL_SOCKET_TIMEOUT, 0); }

void HttpClient::ServeSockets() {
  std::array<epoll_event, 8> ready{};
  const int count = epoll_wait(sockets_.get(), ready.data(), ready.size(), 0);
  for (int i = 0; i < count; ++i) {
    const uint32_t events = ready[i].events;
    Advance(ready[i].data.fd, ((events & (EPOLLIN | EPOLLHUP)) != 0 ? CURL_CSELECT_IN : 0) |
                                  ((events & EPOLLOUT) != 0 ? CURL_CSELECT_OUT : 0) |
                                  ((events & EPOLLERR) != 0 ? CURL_CSELECT_ERR : 0));
  }
}

void HttpClient::Advance(int fd, int events) {
  int count = 0;
  curl_multi_socket_action(multi_, fd, events, &count);
  while (const CURLMsg* message = curl_multi_info_read(multi_, &count)) {
    for (Transfer* transfer : transfers_) {
      if (message->msg != CURLMSG_DONE || transfer->easy.get() != message->easy_handle) continue;
      End(*transfer, message->data.result);
      break;
    }
  }
}

void HttpClient::End(Transfer& transfer, int code) {
  transfer.outcome = static_cast<CURLcode>(code);
  transfers_.remove(&transfer);
  curl_multi_remove_handle(multi_, transfer.easy.get());
  if (transfer.poll != nullptr) loop_.Cancel(*transfer.poll);
}

}  // namespace raidx
