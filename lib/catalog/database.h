#pragma once

#include <sqlite3.h>

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"

namespace raidx {

// One SQLite connection. Values are always bound, never spliced into SQL. After a failure it does
// nothing more, and status() says what failed.
class Database {
 public:
  class Row {
   public:
    explicit Row(sqlite3_stmt* statement) : statement_(statement) {}

    uint64_t Number(int column) const;
    std::string Text(int column) const;
    ByteView Blob(int column) const;

   private:
    sqlite3_stmt* statement_;
  };

  // A null `vfs` opens an empty database in memory.
  explicit Database(const char* vfs);

  const Status& status() const { return status_; }

  // Any number of statements without values.
  void Script(const char* sql);

  // `sql` is a literal: its address finds the prepared statement again.
  template <class... Values>
  void Run(const char* sql, const Values&... values) {
    sqlite3_stmt* statement = Prepare(sql);
    if (statement == nullptr) return;
    int index = 0;
    (Bind(statement, ++index, values), ...);
    Step(statement, {});
  }

  // Calls `visit` with each row. It returns false for a row that makes no sense, which is a
  // failure.
  void Query(const char* sql, const std::function<bool(const Row&)>& visit);

  // The database as a file.
  Result<std::vector<uint8_t>> Serialize();

 private:
  struct Close {
    void operator()(sqlite3* connection) const { sqlite3_close(connection); }
    void operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }
  };

  sqlite3_stmt* Prepare(const char* sql);
  void Bind(sqlite3_stmt* statement, int index, uint64_t number);
  void Bind(sqlite3_stmt* statement, int index, std::string_view text);
  void Bind(sqlite3_stmt* statement, int index, ByteView blob);
  void Step(sqlite3_stmt* statement, const std::function<bool(const Row&)>& visit);
  void Expect(int result, int expected = SQLITE_OK);

  std::unique_ptr<sqlite3, Close> connection_;
  std::map<const char*, std::unique_ptr<sqlite3_stmt, Close>> statements_;
  Status status_;
};

}  // namespace raidx
