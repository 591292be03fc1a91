"""The pools that a release keeps. Each ends by naming what census.py must find in it."""

from kept_pool import members_in
from recording import Recording
from workbench import BLOCK, KIB, MIB

CHUNK = 64 * KIB


def scatter(pool: Recording, name: str, start: int = 0) -> None:
    """Each kind of write, in whole blocks and not, within 256 KiB."""
    pool.write(name, start + 8 * KIB, 2 * BLOCK)
    pool.write(name, start + 63 * KIB + 1, 5000)
    pool.trim(name, start + 80 * KIB, 3 * BLOCK)
    pool.zero(name, start + 100 * KIB, 2 * BLOCK)
    pool.zero(name, start + 120 * KIB + 7, 600)
    pool.trim(name, start + 192 * KIB, 64 * KIB)


def codes(pool: Recording) -> None:
    """Every redundancy and code, stopped cleanly."""
    pool.create(7, "64k")
    for name, k, m, options in [
            ("zero", 1, 0, "--redundancy zero"), ("copy1", 1, 1, "--redundancy copy"),
            ("copy2", 1, 2, "--redundancy copy --thin"), ("rs1", 6, 1, "--width 7"),
            ("rs2", 5, 2, "--width 7 --thin"), ("rs3", 4, 3, "--width 7"),
            ("zigzag", 5, 2, "--width 7 --code zigzag"), ("ssd1", 6, 1, "--width 7 --code ssd"),
            ("ssd2", 5, 2, "--width 7 --code ssd")]:
        pool.full_volume(name, max(k, 2) * 4 * CHUNK, m, options)
        scatter(pool, name)
    pool.volume("sparse", 4 * MIB + 512, 1, "--thin")
    pool.write("sparse", 2 * MIB + 100, 300)
    pool.write("sparse", 4 * MIB - 512, 1024)
    pool.sync()
    # Each overwrite of a whole chunk changes its bundle's type.
    for name, k in [("ssd1", 6), ("ssd2", 5)]:
        for chunk in [k + 1, 2 * k, 3 * k - 1]:
            pool.write(name, chunk * CHUNK, CHUNK)
            pool.sync()
    pool.keep_stopped(
        *(f"bundle: rs {shape}" for shape in ["1+1", "1+2", "6+1", "5+2", "4+3"]),
        "bundle: zigzag 5+2",
        *(f"bundle: ssd {kind} {shape} with remnants"
          for kind in ["I", "II"] for shape in ["6+1", "5+2"]),
        "layer: thin", "layer: reserved", "chunk: blank", "chunk: not placed", "slot: hole",
        "slot: zero")


def wide(pool: Recording) -> None:
    """The widest bundle, with the most parities."""
    pool.create(32, "64k")
    pool.full_volume("v", 24 * CHUNK, 8, "--width 32")
    pool.keep_stopped("bundle: rs 24+8")


def large(pool: Recording) -> None:
    """Chunks of more than 1 MiB, each MiB of which is cut into rows."""
    pool.create([pool.new_disk(32 * MIB) for _ in range(5)], "2M")
    pool.full_volume("v", 6 * MIB, 2, "--width 5 --code zigzag")
    pool.keep_stopped("bundle: zigzag 3+2")


def tuned(pool: Recording) -> None:
    """Members of different sizes, speeds, roles and domains, and what the tuner and rails keep."""
    pool.disks.read_delay_s = lambda name, length: 0.02 if name in ["m0", "m1", "m2"] else 0
    pool.create([pool.new_disk(size * MIB) for size in [16, 16, 24, 24]], "64k")
    pool.ctl("member", "add", "tank", pool.new_disk(24 * MIB), "--domain", "shelf", "--wait")
    pool.ctl("member", "add", "tank", pool.new_disk(), "--domain", "shelf", "--journal", "--wait")
    pool.full_volume("pinned", 4 * CHUNK, 1, "--redundancy copy")
    pool.ctl("volume", "pin", "tank/pinned", "slow", "--wait")
    pool.ctl("volume", "pin", "tank/pinned", "fast", "--wait")
    # With little room left on the small members, most of a volume is planned without them.
    ballast = pool.ctl("volume", "create", "tank/ballast", "--size=max", "--width=5")
    pool.ctl("volume", "resize", "tank/ballast", "--size", ballast["size_bytes"] - MIB)
    pool.volume("hot", 4 * MIB, 1)
    pool.ctl("volume", "destroy", "tank/ballast", "--wait")
    for offset in [0, 3 * MIB]:
        pool.write("hot", offset, 4 * CHUNK)
    pool.sync()
    with pool.client("hot") as client:
        for turn in range(16):
            client.pread(BLOCK, turn % 2 * 3 * MIB + turn // 2 * 2 * BLOCK)
    pool.ctl("set", "tank", "rails=on", "rails_period=10ms")
    pool.ctl("wait", "tank")
    pool.keep_stopped("heat", "layer: pinned", "layer: several zones", "member: journal",
                      "member: slower", "note: job.tune", "note: job.colours",
                      "area: several segments")


def layers(pool: Recording) -> None:
    """Snapshots and clones, and a member that is back after it has missed writes."""
    pool.create(5, "64k")
    bundle = 3 * CHUNK
    pool.full_volume("v", 6 * bundle, 2, "--width 5")
    pool.snapshot("v@gone")
    pool.clone("v@gone", "twin")
    scatter(pool, "v")
    pool.snapshot("v@first")
    pool.write("v", 0, 2 * bundle)
    pool.snapshot("v@second")
    pool.write("v", 3 * bundle, CHUNK)
    pool.rollback("v@first")
    pool.clone("v@second", "clone", "--thin")
    pool.destroy("v@gone")
    pool.stop()

    # Inherited blocks are copied up only while all of their bundle's members are there.
    pool.disks.absent.add("m4")
    pool.start()
    scatter(pool, "clone")
    pool.trim("clone", 4 * bundle, bundle)
    for name in ["v", "twin"]:
        pool.write(name, 2 * bundle + 1000, 2 * CHUNK)
    pool.stop()
    pool.disks.absent.clear()
    pool.weaken()
    pool.keep_now("layer: snapshot", "layer: dead", "layer: cleared ranges", "chunk: inherits",
                  "slot: inherited", "chunk: stale", "member: missing")


def damaged(pool: Recording) -> None:
    """A lost block, and a write to a part of it."""
    pool.create(3, "64k")
    pool.full_volume("v", 8 * CHUNK, 1, "--width 3")
    pool.full_volume("bare", 2 * CHUNK, 0, "--redundancy zero --width 1")
    [(member, offset)] = pool.query("SELECT member, offset_bytes FROM chunks JOIN bundles "
                                    "ON bundle = id WHERE m = 0 AND start_bytes = 0")
    pool.overwrite(f"m{member}", offset + BLOCK, b"rot")
    pool.ctl("volume", "convert", "tank/bare", "--redundancy=copy", "--tolerate=1", "--wait")
    pool.manifest.exports["bare"].outlasts = 1
    pool.write("bare", BLOCK, 512)
    pool.manifest.exports["bare"].lost = [[BLOCK + 512, BLOCK - 512]]
    pool.keep_stopped("slot: lost", "note: lost", "note: stranded")


def logged(pool: Recording) -> None:
    """Flushed writes of two openings, and a snapshot that has not got its name."""
    pool.create(3, "64k")
    pool.full_volume("v", MIB, 1, "--width 3")
    pool.volume("thin", MIB, 1, "--width 3 --thin")
    for _ in range(12):
        pool.write("v", 0, 96 * KIB)
        pool.flush("v")
        pool.sync()
    scatter(pool, "v")
    pool.flush("v")
    pool.crash()
    pool.start()
    scatter(pool, "v", 4 * KIB)
    pool.write("thin", 300 * KIB, 3 * BLOCK)
    pool.flush("v")
    pool.manifest.needed_rings = ["write", "update"]
    pool.keep_during(lambda: pool.ctl("volume", "snapshot", "tank/v@never"),
                     "record: logged writes", "record: bundle update", "record: layered",
                     "write: data", "write: data, part of a block", "write: trim", "write: zero",
                     "note: pins", "write ring: several epochs", "write ring: wrapped")


def destaging(pool: Recording) -> None:
    """Blocks that have yet to go in place, and a logged write that they cancel."""
    pool.create(5, "64k")
    pool.full_volume("v", 8 * CHUNK, 2, "--width 4")
    pool.write("v", BLOCK, BLOCK)
    pool.flush("v")
    pool.write("v", 100, 3 * BLOCK)
    pool.write("v", CHUNK, CHUNK)
    pool.manifest.needed_rings = ["update"]
    pool.keep_during(pool.sync, "record: logged writes", "cover", "run: in place",
                     "run: slots only")


def freeing(pool: Recording) -> None:
    """A destroyed snapshot whose bundles are being freed and handed on."""
    pool.create(3, "64k")
    pool.volume("v", 12 * CHUNK, 1, "--width 3")
    pool.write("v", 0, 4 * CHUNK)
    pool.snapshot("v@gone")
    pool.write("v", 2 * CHUNK, 10 * CHUNK)
    pool.sync()
    pool.keep_during(lambda: pool.destroy("v@gone"), "handed: on", "handed: freed")


def converting(pool: Recording) -> None:
    pool.create(5, "16k")
    pool.full_volume("v", 3 * MIB, 1, "--width 3")
    pool.expect_job("SELECT count(*) FROM bundles WHERE m = 1")
    pool.keep_during(lambda: pool.ctl("volume", "convert", "tank/v", "--tolerate=2", "--width=5"),
                     "layer: converting", "record: reshaped", prod=lambda: pool.flush("v"))


def draining(pool: Recording) -> None:
    pool.create(3, "16k")
    pool.full_volume("v", 4 * MIB, 1, "--width 3")
    pool.expect_job("SELECT count(*) FROM chunks WHERE member = 0")
    new = pool.new_disk()
    pool.keep_during(lambda: pool.ctl("member", "replace", "tank", 0, new),
                     "member: leaving", "record: reshaped", prod=lambda: pool.flush("v"))


def rebuilding(pool: Recording) -> None:
    """Its failed member is not kept."""
    pool.create(5, "16k")
    pool.full_volume("v", 6 * MIB, 2, "--width 4")
    pool.expect_job("SELECT count(*) FROM chunks WHERE member = 0")
    pool.disks.absent.add("m0")
    pool.weaken()
    pool.keep_during(lambda: pool.ctl("member", "fail", "tank", 0),
                     "member: failed", "record: reshaped", prod=lambda: pool.flush("v"))


def scrubbing(pool: Recording) -> None:
    pool.create(3, "16k")
    pool.full_volume("v", 4 * MIB, 1, "--width 3")
    pool.expect_job("")
    pool.keep_during(lambda: pool.ctl("scrub", "tank"), "scrub: under way", prod=pool.sync)


def remote(pool: Recording) -> None:
    """The smallest chunks, on a chunk server. Its file and both keys are kept too."""
    server, client = (pool.ctl("keygen", f"etc/{name}.key") for name in ["server", "client"])
    for _ in range(3):
        pool.new_disk()
    names = [path.name for path in members_in(pool.folder)]
    (pool.folder / "etc/chunkd.toml").write_text(
        f"listen = 'ipc://{pool.folder}/chunkd'\nkey = '{pool.folder}/etc/server.key'\n"
        f"allow = ['{client['public_key']}']\n"
        f"disk = {[f'{name}={pool.folder}/{name}' for name in names]}\n", encoding="utf-8")
    chunkd = pool.spawn("chunkd", "raidx-chunkd", "--config", "etc/chunkd.toml")
    pool.create([f"raidx+ipc:///{name}?socket={pool.folder}/chunkd&key={server['encoded']}"
                 for name in names], "4k")
    pool.full_volume("v", 8 * CHUNK, 1, "--width 3")
    pool.stop()
    pool.terminate(chunkd)
    pool.keep_now("fence", "member: shared")


SCENES = [codes, wide, large, tuned, layers, damaged, logged, destaging, freeing, converting,
          draining, rebuilding, scrubbing, remote]
