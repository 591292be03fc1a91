#include "catalog/database.h"

namespace raidx {

uint64_t Database::Row::Number(int column) const {
  return static_cast<uint64_t>(sqlite3_column_int64(statement_, column));
}

std::string Database::Row::Text(int column) const {
  const ByteView bytes = Blob(column);
  return {bytes.begin(), bytes.end()};
}

ByteView Database::Row::Blob(int column) const {
  const auto* data = static_cast<const uint8_t*>(sqlite3_column_blob(statement_, column));
  return {data, static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
}

Database::Database(const char* vfs) {
  sqlite3* connection = nullptr;
  const int result =
      sqlite3_open_v2(vfs != nullptr ? "catalog" : ":memory:", &connection,
                      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, vfs);
  connection_.reset(connection);
  Expect(result);
  Script(
      "PRAGMA page_size = 4096; PRAGMA journal_mode = OFF; PRAGMA locking_mode = EXCLUSIVE;"
      "PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF; PRAGMA trusted_schema = OFF;");
}

void Database::Script(const char* sql) {
  if (status_) Expect(sqlite3_exec(connection_.get(), sql, nullptr, nullptr, nullptr));
}

void Database::Query(const char* sql, const std::function<bool(const Row&)>& visit) {
  if (sqlite3_stmt* statement = Prepare(sql)) Step(statement, visit);
}

Result<std::vector<uint8_t>> Database::Serialize() {
  RAIDX_TRY(status_);
  sqlite3_int64 size = 0;
  const std::unique_ptr<uint8_t, decltype(&sqlite3_free)> bytes(
      sqlite3_serialize(connection_.get(), "main", &size, 0), sqlite3_free);
  if (!bytes) return Fail(ErrorCode::kNoSpace, "the catalog is too large for one file of 2 GiB");
  return std::vector<uint8_t>(bytes.get(), bytes.get() + size);
}

sqlite3_stmt* Database::Prepare(const char* sql) {
  if (!status_) return nullptr;
  auto& kept = statements_[sql];
  if (!kept) {
    sqlite3_stmt* statement = nullptr;
    Expect(sqlite3_prepare_v2(connection_.get(), sql, -1, &statement, nullptr));
    kept.reset(statement);
  }
  return kept.get();
}

void Database::Bind(sqlite3_stmt* statement, int index, uint64_t number) {
  Expect(sqlite3_bind_int64(statement, index, static_cast<sqlite3_int64>(number)));
}

void Database::Bind(sqlite3_stmt* statement, int index, std::string_view text) {
  Expect(sqlite3_bind_text64(statement, index, text.data(), text.size(), nullptr, SQLITE_UTF8));
}

void Database::Bind(sqlite3_stmt* statement, int index, ByteView blob) {
  Expect(sqlite3_bind_blob64(statement, index, blob.data(), blob.size(), nullptr));
}

void Database::Step(sqlite3_stmt* statement, const std::function<bool(const Row&)>& visit) {
  while (status_) {
    const int result = sqlite3_step(statement);
    if (result != SQLITE_ROW) {
      Expect(result, SQLITE_DONE);
      break;
    }
    if (visit && !visit(Row(statement))) {
      status_ = Fail(ErrorCode::kCorrupt, "the catalog has a row that makes no sense, in: {}",
                     sqlite3_sql(statement));
    }
  }
  sqlite3_reset(statement);
  sqlite3_clear_bindings(statement);
}

void Database::Expect(int result, int expected) {
  if (result == expected || !status_) return;
  status_ = Fail(ErrorCode::kCorrupt, "the catalog failed: {}", sqlite3_errmsg(connection_.get()));
}

}  // namespace raidx
