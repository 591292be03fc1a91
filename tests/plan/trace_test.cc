#include <fcntl.h>

#include <fstream>

#include "base/random.h"
#include "plan/trace_reader.h"
#include "support/matchers.h"
#include "support/scratch_folder.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;
using enum TraceAction;
using Requests = std::vector<TraceRequest>;

constexpr std::string_view kPlainSpc = "3,8,4096,r,1.5\n7,2000,512,w,1.75\n";

class TraceTest : public testing::Test {
 protected:
  Result<TraceReader> Open(std::string_view text) const {
    std::ofstream(folder_.Path("t.csv")) << text;
    return TraceReader::Open(folder_.Path("t.csv"));
  }

  Result<Requests> Read(std::string_view text) const {
    RAIDX_ASSIGN(TraceReader reader, Open(text));
    for (Requests requests;;) {
      RAIDX_ASSIGN(const std::optional<TraceRequest> request, reader.Next());
      if (!request) return requests;
      requests.push_back(*request);
    }
  }

  void ExpectRequests(std::string_view text, const Requests& expected) const {
    const Result<Requests> requests = Read(text);
    ASSERT_THAT(requests, IsOk()) << text.substr(0, 200);
    EXPECT_TRUE(*requests == expected) << text.substr(0, 200);
  }

  // What kPlainSpc says.
  void ExpectThePlainRequests(std::string_view text) const {
    ExpectRequests(text, {{kRead, 0, 4096, 4096, 0ms}, {kWrite, 1, 1024000, 512, 250ms}});
  }

  void ExpectError(std::string_view text, const char* part) const {
    EXPECT_THAT(Read(text), FailsWith(ErrorCode::kInvalid, part));
  }

 private:
  ScratchFolder folder_;
};

std::string Widened(std::u16string_view text, size_t unit_bytes, bool big_endian) {
  std::string bytes;
  for (const uint32_t point : text) {
    for (size_t i = 0; i < unit_bytes; ++i) {
      bytes += static_cast<char>(point >> 8 * (big_endian ? unit_bytes - 1 - i : i));
    }
  }
  return bytes;
}

TEST_F(TraceTest, EveryFormatIsToldByItsContent) {
  const std::vector<std::pair<TraceFormat, std::string_view>> samples = {
      {TraceFormat::kSpc, kPlainSpc},
      {TraceFormat::kMsr,
       "128000000000000001,web,0,Read,4096,4096,9\n128000000002500001,db,0,Write,1024000,512,9\n"},
      {TraceFormat::kFio2,
       "fio version 2 iolog\n/a add\n/a open\n/a read 4096 4096\n/a wait 200000 0\n"
       "/a wait 50000 0\n/a b write 1024000 512\n/a close\n"},
      {TraceFormat::kFio3,
       "fio version 3 iolog\n1 /a add\n9 /a read 4096 4096\n250009 /b write 1024000 512\n"}};
  for (const auto& [format, text] : samples) {
    ExpectThePlainRequests(text);
    EXPECT_EQ(Open(text)->format(), format);
  }
}

TEST_F(TraceTest, FilesAreTakenAsPeopleSaveThem) {
  for (const std::string_view text : {
           "\ufeff3,8,4096,R,1.5\r\n,,,,\r\n\r\n7,2000,512,Write,1.75",
           "3,8,4096,r,1.5\r7,2000,512,w,1.75\r\x1a",
           "# made up\n3, 8 ,4096,r,1.5 # first\n7,2000,512,w,1.75,extra,9\n",
           "My trace, 2024\n\nunit,block,len,kind,at\n3,8,4096,r,1.5\n7,2000,512,w,1.75\n",
           "sep=;\n3;8;4.096;r;1,5\n;;;;\n7;2 000;512;w;1,75\n",
           "3\t8.0\t4.096E+3\tr\t15e-1\n7\t2e3\t512\tw\t+1.750E+00\n",
           "  3   8 4096  r 1.5\n  7 2000 512  w 1.75 \n",
           "\"3\",\"8\",\"4,096\",\"r\",\"1.5\"\n\"7,2000,512,w,1.75\"\n",
           ",,3,8,4096,r,1.5\n,,7,2000,512,w,1.75\n",
           "0,1,2,3,4\n3,8,4096,r,1.5\n3,8,0,r,1.6\n7,2000,512,w,1.75\n",
           ",Time (s),ASU,Size,LBA,Opcode\n0,1.5,3,4096,8,r\n1,1.75,7,512,2000,w\n",
           "a,b,c,d,e\n3,8,4096,r,1.5\n\ufeffa,b,c,d,e\n7,2000,512,w,1.75\n",
       }) {
    ExpectThePlainRequests(text);
  }
}

TEST_F(TraceTest, WideEncodingsAreReadWithOrWithoutAMark) {
  const std::u16string_view text = u"\ufeff3,8,4096,r,1.5\u00a0\r\n7,2000,512,w,1.75";
  for (const size_t unit_bytes : {2, 4}) {
    for (const bool big_endian : {false, true}) {
      ExpectThePlainRequests(Widened(text, unit_bytes, big_endian));
      ExpectThePlainRequests(Widened(text.substr(1), unit_bytes, big_endian));
    }
  }
}

TEST_F(TraceTest, MsrTimesKeepEveryDigit) {
  ExpectRequests(
      "128000000000000005,h,1,Read,0,512\n1.28000000000000006E+17,H,01,Read,0,512\n"
      "128000000000000004,h,2,Read,0,512\n",
      {{kRead, 0, 0, 512, 0ns}, {kRead, 0, 0, 512, 100ns}, {kRead, 1, 0, 512, 0ns}});
  EXPECT_FALSE(Open("128000000000000000,h,1,Read,0,512")->times_rounded());
  EXPECT_TRUE(Open("1.28166E+17,h,1,Read,0,512")->times_rounded());
}

TEST_F(TraceTest, RunsAppendedToAnIologFollowEachOther) {
  ExpectRequests(
      "fio version 3 iolog\n0 f trim 0 512\n5 f sync 512 0\nfio version 3 iolog\n2 f datasync\n",
      {{kTrim, 0, 0, 512, 0us}, {kFlush, 0, 0, 0, 5us}, {kFlush, 0, 0, 0, 7us}});
}

TEST_F(TraceTest, AnErrorNamesTheFileTheLineAndTheCell) {
  ExpectError("0,8,512,r,0\r\n\r\n0,x,512,r,1\r\n", "t.csv, line 3: the sector 'x' is not");
  ExpectError("0,8,512,r,0\n0,8,51", "line 2: it has 3 columns where SPC");
  ExpectError("0,8,512,r,0\n0,8,512,r,\n", "line 2: the time ''");
  ExpectError("fio version 2 iolog\nf read 0\n", "line 2: the read lacks");
  ExpectError("fio version 3 iolog\nf read 0 512\n", "line 2: it is not 'TIME FILE");
}

TEST_F(TraceTest, ADamagedFirstRowIsNoTitle) {
  ExpectError("0,8,512,x,0\n0,8,512,r,1\n", "line 1: the direction 'x'");
  ExpectError("#REF!,8,512,r,0\n0,8,512,r,1\n", "line 1: the ASU '#REF!'");
  ExpectError(",8,512,r,0\n0,8,512,r,1\n", "line 1: the ASU ''");
  ExpectError("0,-8,512,r,0\n0,8,512,r,1\n", "line 1: the sector '-8'");
  ExpectError("0,8,512,r\n0,8,512,r,1\n", "line 1: it has 4 columns");
}

TEST_F(TraceTest, NumbersAreNeverGuessedOrWrapped) {
  ExpectError("0,8.5,512,r,0", "not a whole number");
  ExpectError("0;8;512.000;r;0", "decimals or thousands");
  ExpectError("1,h,1,Read,1.23457E+11,512", "lost its last digits");
  ExpectError("0,18014398509481984,512,r,0", "too large");
  ExpectError("0,8,99999999999999999999,r,0", "too large");
  ExpectError("0,8,512,r,1e30", "too large");
  ExpectError("1,h,1,Read,9223372036854775807,512", "beyond 8 EiB");
  ExpectError("1,h,1,Read,0,512\n128000000000000000,h,1,Read,0,512", "line 2: its time");
  ExpectError("fio version 2 iolog\nf wait 9e18 0\nf wait 9e18 0", "line 3: the time");
}

TEST_F(TraceTest, WhatIsNoTraceIsNamed) {
  ExpectError("", "t.csv: it holds no requests");
  ExpectError("ASU,LBA,Size,Opcode,Timestamp\n", "it holds no requests");
  ExpectError("Dear reader,\n", "no trace in a known format");
  ExpectError("\x1f\x8b\x08", "gunzip");
  ExpectError(std::string(kMiB, 'x'), "line 1: it is longer than");
  EXPECT_THAT(TraceReader::Open("/no/such"), FailsWith(ErrorCode::kNotFound, "/no/such"));
}

TEST_F(TraceTest, ALongFileIsReadBitByBitAndItsLinesCounted) {
  std::string text;
  for (int i = 0; i < 100'000; ++i) text += "0,8,512,r,0\r\n";  // Blocks end at every place in it.
  text += "0,8";
  TraceReader reader = *Open(text);
  EXPECT_EQ(reader.progress().size_bytes, text.size());
  EXPECT_LT(reader.progress().read_bytes, text.size() / 10);
  for (int i = 0; i < 100'000; ++i) ASSERT_THAT(reader.Next(), IsOk());
  EXPECT_THAT(reader.Next(), FailsWith(ErrorCode::kInvalid, "line 100001:"));
  EXPECT_EQ(reader.progress().read_bytes, text.size());
}

TEST_F(TraceTest, APipeIsReadAndHasNoSize) {
  std::array<int, 2> ends{};
  ASSERT_EQ(pipe2(ends.data(), O_CLOEXEC), 0);
  const UniqueFd out(ends[0]);
  const UniqueFd in(ends[1]);
  ASSERT_EQ(write(in.get(), kPlainSpc.data(), kPlainSpc.size()), std::ssize(kPlainSpc));
  const Result<TraceReader> reader = TraceReader::Open(fmt::format("/dev/fd/{}", out.get()));
  ASSERT_THAT(reader, IsOk());
  EXPECT_EQ(reader->progress().size_bytes, std::nullopt);
  EXPECT_THAT(reader->spaces(), testing::ElementsAre("ASU 3"));
}

TEST_F(TraceTest, AnyDamageGivesRequestsOrAnErrorWithTheFilesName) {
  constexpr std::string_view kDamage = "\"' ,;\t\r\n#.eE+-09\xa0\xff";
  Random random(1);
  for (int round = 0; round < 1000; ++round) {
    std::string text(random.OneIn(2) ? kPlainSpc : "fio version 3 iolog\n1 f read 0 512\n");
    for (int i = 0; i < 3; ++i) {
      text.replace(random.Below(text.size()), random.Below(3), 1,
                   kDamage[random.Below(kDamage.size())]);
    }
    EXPECT_THAT(Read(text), testing::AnyOf(IsOk(), FailsWith(ErrorCode::kInvalid, "t.csv")));
  }
}

}  // namespace
}  // namespace raidx
