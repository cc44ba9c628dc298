// The only file that sees MPI.

#include <mpi.h>

#include <climits>
#include <cstdio>
#include <cstdlib>

#include "neuromode/services/ranks.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr int bytes_tag = 1;
constexpr int values_tag = 2;

/// A failed call ends all ranks, which is MPI's default.
class MpiRanks final : public Ranks {
public:
    MpiRanks() {
        int level = 0;
        MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &level);
        MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
        MPI_Comm_size(MPI_COMM_WORLD, &size_);
    }
    ~MpiRanks() override { MPI_Finalize(); }

    [[nodiscard]] Share share() const override {
        return {static_cast<std::size_t>(rank_), static_cast<std::size_t>(size_)};
    }

    void send(std::size_t rank, std::string_view bytes) override {
        MPI_Ssend(bytes.data(), count_of(bytes.size()), MPI_BYTE, static_cast<int>(rank), bytes_tag,
                  MPI_COMM_WORLD);
    }

    std::string receive(std::size_t rank) override {
        MPI_Status status;
        int count = 0;
        MPI_Probe(static_cast<int>(rank), bytes_tag, MPI_COMM_WORLD, &status);
        MPI_Get_count(&status, MPI_BYTE, &count);
        std::string bytes(static_cast<std::size_t>(count), '\0');
        MPI_Recv(bytes.data(), count, MPI_BYTE, static_cast<int>(rank), bytes_tag, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
        return bytes;
    }

    void broadcast(std::span<std::byte> bytes) override {
        MPI_Bcast(bytes.data(), count_of(bytes.size()), MPI_BYTE, 0, MPI_COMM_WORLD);
    }

    void exchange(std::span<const Transfer> sends, std::span<const Transfer> receipts) override {
        requests_.resize(sends.size() + receipts.size());
        MPI_Request* request = requests_.data();
        for (const auto& [rank, values] : receipts) {
            MPI_Irecv(values.data(), count_of(values.size()), MPI_FLOAT, static_cast<int>(rank),
                      values_tag, MPI_COMM_WORLD, request++);
        }
        for (const auto& [rank, values] : sends) {
            MPI_Isend(values.data(), count_of(values.size()), MPI_FLOAT, static_cast<int>(rank),
                      values_tag, MPI_COMM_WORLD, request++);
        }
        MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
    }

    [[noreturn]] void abort(const std::string& cause) override {
        std::fprintf(stderr, "neuromode: rank %d: %s\n", rank_, printable(cause).c_str());
        MPI_Abort(MPI_COMM_WORLD, 1);
        std::_Exit(1);
    }

private:
    int count_of(std::size_t size) {
        if (size > INT_MAX) {
            abort("a message is over the limit of 2^31 items; use more ranks or a smaller --block");
        }
        return static_cast<int>(size);
    }

    int rank_ = 0;
    int size_ = 1;
    std::vector<MPI_Request> requests_;
};

}  // namespace

std::unique_ptr<Ranks> join_mpi() {
    return std::make_unique<MpiRanks>();
}

}  // namespace neuromode
