#include "remote/client.h"

#include <algorithm>

#include "io/lock.h"
#include "io/signal.h"
#include "io/task_group.h"
#include "remote/pipeline.h"
#include "remote/timer.h"

namespace raidx::remote {
namespace {

constexpr Duration kPingInterval = std::chrono::milliseconds(500);
constexpr Duration kShortestPingInterval = std::chrono::milliseconds(10);
constexpr Duration kDefaultTimeout = std::chrono::seconds(30);

class Client final : public Device,
                     public SharedDisk,
                     public Channel::Receiver,
                     public std::enable_shared_from_this<Client> {
 public:
  Client(Loop& loop, std::unique_ptr<Channel> channel, SessionOptions options)
      : loop_(loop),
        channel_(std::move(channel)),
        options_(std::move(options)),
        timeout_(options_.timeout),
        pipeline_(loop),
        changed_(loop),
        claiming_(loop),
        batch_timer_(loop, [this] { SendBatches(); }),
        heartbeat_(loop, [this] { Beat(); }),
        news_timer_(loop, [this] { shared_from_this()->TellOfEnd(); }) {}
  ~Client() override { Leave(); }

  Task<Status> Greet() {
    channel_->Start(*this);
    Send({.body = Hello{options_.disk}});
    owed_answer_ = true;
    ScheduleBeat();
    while (session_ == 0 && !end_) co_await changed_.Wait();
    if (end_) co_return Failure(*end_);
    co_return Ok();
  }

  DeviceInfo info() const override { return info_; }
  SharedDisk* shared() override { return this; }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    return length <= kMostPayloadBytes ? ReadPiece(offset, length) : ReadPieces(offset, length);
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    if (data.size() > kMostPayloadBytes) return WritePieces(offset, std::move(data));
    const Request request{.op = Op::kWrite, .offset = offset, .length = data.size()};
    return Ask(request, std::move(data));
  }

  Task<Status> Flush() override { return Ask({.op = Op::kFlush}, {}); }

  Task<Status> Zero(uint64_t offset, uint64_t length, ZeroMode /*mode*/) override {
    return Ask({.op = Op::kZero, .offset = offset, .length = length}, {});
  }

  Task<Status> Discard(uint64_t offset, uint64_t length) override {
    return Ask({.op = Op::kDiscard, .offset = offset, .length = length}, {});
  }

  Task<Status> Refresh() override {
    const std::shared_ptr<Client> self = shared_from_this();
    Call call{.request = {.op = Op::kRefresh}};
    if (Issue(call)) co_await call;
    info_.size_bytes = std::max(info_.size_bytes, call.size_bytes);
    co_return call.status;
  }

  std::string host() const override { return options_.host; }
  Fence fence() const override { return fence_; }
  bool in_use() const override { return in_use_; }

  Task<Status> Claim(Fence fence) override {
    const std::shared_ptr<Client> self = shared_from_this();
    const Lock::Guard guard = co_await claiming_.Exclusive();
    claim_sent_ = loop_.Now();
    Send({.body = remote::Claim{fence}});
    while (claim_sent_ && !end_) co_await changed_.Wait();
    if (end_) co_return Failure(*end_);
    co_return verdict_;
  }

  Duration assured_until() const override {
    return claimed_ && !end_ ? confirmed_ + kAssurance : Duration(0);
  }

  void set_timeout(Duration timeout) override {
    const Duration before = BeatInterval();
    timeout_ = timeout;
    if (!end_ && BeatInterval() != before) ScheduleBeat();
  }

  void set_on_end(std::function<void(const Error&)> on_end) override {
    on_end_ = std::move(on_end);
    if (end_) news_timer_.SetSoon();
  }

  void OnPacket(Packet packet) override {
    Result<Message> message = Unpack(std::move(packet));
    if (!message) {
      const ErrorCode code = session_ == 0 ? message.error().code() : ErrorCode::kUnavailable;
      End(Error(code, "the server " + message.error().message()));
    } else if (const auto* dismissal = std::get_if<Dismissal>(&message->body)) {
      if (session_ == 0 || message->session == session_) OnDismissal(dismissal->reason.error());
    } else if (session_ == 0) {
      if (const auto* welcome = std::get_if<Welcome>(&message->body)) {
        Begin(message->session, *welcome);
      }
    } else if (message->session == session_ && message->number >= next_to_receive_) {
      OnMessage(*message);
    }
  }

  void OnClosed(const Error& cause) override { End(cause); }

 private:
  // False if the call has failed already.
  bool Issue(Call& call) {
    if (end_) {
      call.status = Failure(*end_);
      return false;
    }
    pipeline_.Add(call);
    batch_timer_.SetSoon();
    return true;
  }

  // These four do not touch the client after their wait: on_end_ may have let go of it.
  Task<Status> Ask(Request request, Rope data) {
    Call call{.request = request, .data = std::move(data)};
    if (Issue(call)) co_await call;
    co_return std::move(call.status);
  }

  Task<Result<Rope>> ReadPiece(uint64_t offset, uint64_t length) {
    Call call{.request = {.op = Op::kRead, .offset = offset, .length = length}};
    if (Issue(call)) co_await call;
    if (!call.status) co_return Failure(call.status.error());
    co_return std::move(call.data);
  }

  Task<Result<Rope>> ReadPieces(uint64_t offset, uint64_t length) {
    std::vector<Result<Rope>> pieces(DivideUp(length, kMostPayloadBytes));
    TaskGroup group(loop_);
    for (uint64_t at = 0; at < length; at += kMostPayloadBytes) {
      group.Spawn(ReadPiece(offset + at, std::min(kMostPayloadBytes, length - at)),
                  &pieces[at / kMostPayloadBytes]);
    }
    co_await group.Join();
    Rope whole;
    for (const Result<Rope>& piece : pieces) {
      if (!piece) co_return Failure(piece.error());
      whole.Append(*piece);
    }
    co_return whole;
  }

  Task<Status> WritePieces(uint64_t offset, Rope data) {
    TaskGroup group(loop_);
    for (uint64_t at = 0; at < data.size(); at += kMostPayloadBytes) {
      group.Spawn(
          Write(offset + at, data.Slice(at, std::min(kMostPayloadBytes, data.size() - at))));
    }
    co_await group.Join();
    co_return group.status();
  }

  void Send(Message message) {
    if (!channel_) return;
    message.session = session_;
    message.number = next_to_send_++;
    channel_->Send(Pack(std::move(message)));
  }

  void SendBatches() {
    while (std::optional<Message> batch = pipeline_.NextBatch()) Send(std::move(*batch));
  }

  Duration BeatInterval() const {
    return std::clamp(timeout_ / 2, kShortestPingInterval, kPingInterval);
  }
  void ScheduleBeat() { heartbeat_.Set(loop_.Now() + BeatInterval()); }

  // Silence is counted in beats, so time for which this process stood still is not part of it.
  void Beat() {
    if (owed_answer_) silence_ += BeatInterval();
    if (owed_answer_ && silence_ >= timeout_) {
      End(Error(ErrorCode::kUnavailable,
                fmt::format("the server has not answered for {:g} s", Seconds(silence_))));
      return;
    }
    if (session_ != 0) Send({.body = Ping{static_cast<uint64_t>(loop_.Now().count())}});
    owed_answer_ = true;
    ScheduleBeat();
  }

  void NoteLife() {
    owed_answer_ = false;
    silence_ = Duration(0);
  }

  void Begin(uint64_t session, const Welcome& welcome) {
    session_ = session;
    info_ = {.size_bytes = welcome.size_bytes,
             .read_only = welcome.read_only,
             .rotational = welcome.rotational};
    fence_ = welcome.fence;
    in_use_ = welcome.in_use;
    pipeline_.Grant(welcome.credits);
    NoteLife();
    set_timeout(kDefaultTimeout);
    changed_.Notify();
  }

  void OnMessage(const Message& message) {
    NoteLife();
    if (message.number != next_to_receive_++) {
      End(Error(ErrorCode::kUnavailable, "a message from the server was lost"));
    } else if (!Accept(message)) {
      End(Error(ErrorCode::kUnavailable, "the server answered what was not asked"));
    }
  }

  bool Accept(const Message& message) {
    if (const auto* replies = std::get_if<Replies>(&message.body)) {
      if (pipeline_.has_waiting()) batch_timer_.SetSoon();
      return pipeline_.Answer(*replies, message.payload);
    }
    if (const auto* pong = std::get_if<Pong>(&message.body)) {
      if (std::cmp_greater(pong->stamp, loop_.Now().count())) return false;
      confirmed_ = std::max(confirmed_, Duration(pong->stamp));
      return true;
    }
    const auto* verdict = std::get_if<Verdict>(&message.body);
    if (verdict == nullptr || !claim_sent_) return false;
    fence_ = verdict->fence;
    verdict_ = verdict->outcome.ok() ? Ok() : Failure(verdict->outcome.error());
    claimed_ = claimed_ || verdict->outcome.ok();
    if (verdict_) confirmed_ = std::max(confirmed_, *claim_sent_);
    claim_sent_.reset();
    changed_.Notify();
    return true;
  }

  void OnDismissal(const Error& reason) {
    const bool as_it_is = session_ == 0 || reason.code() == ErrorCode::kFenced;
    End(as_it_is ? reason : Error(ErrorCode::kUnavailable, reason.message()));
  }

  void End(const Error& cause) {
    if (end_) return;
    const std::shared_ptr<Client> self = shared_from_this();
    end_ = cause;
    heartbeat_.Cancel();
    batch_timer_.Cancel();
    TellOfEnd();
    Leave();  // Only now, since a goodbye tells the server that nobody counts on the claim.
    pipeline_.FailAll(cause);
    changed_.Notify();
  }

  void TellOfEnd() {
    if (const auto on_end = std::exchange(on_end_, nullptr); on_end && end_) on_end(*end_);
  }

  void Leave() {
    if (session_ != 0) Send({.body = Goodbye{}});
    channel_.reset();
  }

  Loop& loop_;
  std::unique_ptr<Channel> channel_;  // Null once the session has ended.
  SessionOptions options_;
  Duration timeout_;
  Pipeline pipeline_;
  Signal changed_;
  Lock claiming_;
  Timer batch_timer_;
  Timer heartbeat_;
  Timer news_timer_;  // For whoever asks to hear of an end that has come already.

  uint64_t session_ = 0;
  uint64_t next_to_send_ = 0;
  uint64_t next_to_receive_ = 1;
  DeviceInfo info_;
  Fence fence_;
  bool in_use_ = false;

  std::optional<Duration> claim_sent_;  // While a claim is unanswered.
  Status verdict_;
  bool claimed_ = false;
  Duration confirmed_{0};  // When the latest ping or claim that was answered was sent.

  bool owed_answer_ = false;
  Duration silence_{0};
  std::optional<Error> end_;
  std::function<void(const Error&)> on_end_;
};

}  // namespace

Task<Result<std::shared_ptr<Device>>> OpenSession(Loop& loop, std::unique_ptr<Channel> channel,
                                                  SessionOptions options) {
  const auto client = std::make_shared<Client>(loop, std::move(channel), std::move(options));
  RAIDX_CO_TRY(co_await client->Greet());
  co_return client;
}

}  // namespace raidx::remote
