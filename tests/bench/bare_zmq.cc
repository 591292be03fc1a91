// What ZeroMQ alone can do, as a yardstick: a DEALER keeps 32 small requests with a ROUTER in
// another process, over TCP, and gets 4 KiB for each. Prints the requests a second.
//
//   bare-zmq plain|curve SECONDS

#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <string>
#include <tuple>
#include <zmq.hpp>

namespace {

constexpr int kDepth = 32;
constexpr size_t kRequestBytes = 48;
constexpr size_t kReplyBytes = 4096;

using Key = std::array<char, 41>;
using Address = std::array<char, 64>;

[[noreturn]] void Serve(const Key* secret_key, int address_pipe) {
  zmq::context_t context;
  zmq::socket_t socket(context, zmq::socket_type::router);
  if (secret_key != nullptr) {
    socket.set(zmq::sockopt::curve_server, true);
    socket.set(zmq::sockopt::curve_secretkey, secret_key->data());
  }
  socket.bind("tcp://127.0.0.1:*");
  Address address{};
  socket.get(zmq::sockopt::last_endpoint).copy(address.data(), address.size() - 1);
  std::ignore = write(address_pipe, address.data(), address.size());
  for (;;) {
    zmq::message_t peer;
    zmq::message_t request;
    std::ignore = socket.recv(peer);
    std::ignore = socket.recv(request);
    socket.send(peer, zmq::send_flags::sndmore);
    socket.send(zmq::message_t(kReplyBytes), zmq::send_flags::none);
  }
}

double Measure(const Address& address, const Key* server_key, double seconds) {
  zmq::context_t context;
  zmq::socket_t socket(context, zmq::socket_type::dealer);
  socket.set(zmq::sockopt::linger, 0);
  if (server_key != nullptr) {
    Key public_key{};
    Key secret_key{};
    zmq_curve_keypair(public_key.data(), secret_key.data());
    socket.set(zmq::sockopt::curve_serverkey, server_key->data());
    socket.set(zmq::sockopt::curve_publickey, public_key.data());
    socket.set(zmq::sockopt::curve_secretkey, secret_key.data());
  }
  socket.connect(address.data());
  const auto ask = [&] { socket.send(zmq::message_t(kRequestBytes), zmq::send_flags::none); };
  for (int i = 0; i < kDepth; ++i) ask();
  const auto end = std::chrono::steady_clock::now() + std::chrono::duration<double>(seconds);
  double answers = 0;
  for (zmq::message_t reply; std::chrono::steady_clock::now() < end && socket.recv(reply); ask()) {
    ++answers;
  }
  return answers / seconds;
}

}  // namespace

int main(int argc, char** argv) try {
  std::array<int, 2> ends{};
  if (argc != 3 || pipe(ends.data()) != 0) {
    std::fputs("usage: bare-zmq plain|curve SECONDS\n", stderr);
    return 2;
  }
  const bool curve = std::string(argv[1]) == "curve";
  const double seconds = std::stod(argv[2]);
  Key public_key{};
  Key secret_key{};
  zmq_curve_keypair(public_key.data(), secret_key.data());
  const pid_t server = fork();
  if (server < 0) return 1;
  if (server == 0) Serve(curve ? &secret_key : nullptr, ends[1]);
  close(ends[1]);
  Address address{};
  if (read(ends[0], address.data(), address.size()) <= 0) return 1;
  std::printf("%.0f\n", Measure(address, curve ? &public_key : nullptr, seconds));
  kill(server, SIGTERM);
  waitpid(server, nullptr, 0);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "bare-zmq: %s\n", error.what());
  return 1;
}
