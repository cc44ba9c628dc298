#pragma once

// Turns a file's counter or timestamps into sample numbers (docs/recordings.md).
//
// While nothing is lost, the marks of the rows lie on a straight line. When a mark leaves that
// line, the rows after it tell why. If they return to the line, the mark was wrong and the samples
// are fine. If they go on from the new place, samples were lost or the count began again.

#include <cstdint>
#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>

namespace neuromode {

/// What one row says about its place in time.
struct Mark {
    double value;           ///< Its number or its time, or NaN if it has none.
    double resolution = 0;  ///< The worth of the last digit of a time that was rounded.
    /// A time beside a counter, in samples. It shows how often the counter wrapped during a loss.
    double witness = std::numeric_limits<double>::quiet_NaN();
    std::size_t content =
        0;  ///< A hash of the whole row, which is the same if it was written twice.
};

/// Gives the mark of the row that is being placed or of a later one. It gives none past the end,
/// and for a row that has not yet arrived.
using Marks = std::function<std::optional<Mark>(std::uint64_t row)>;

struct Ruler {
    double step = 1;     ///< From one row's mark to the next.
    double slack = 0.5;  ///< A mark that is off by fewer samples than this is on time.
    bool may_wrap = false;
    /// The longest run of wrong marks that is recognised. With 0, every mark is believed.
    std::uint64_t reach = 8192;
    /// How many samples share one mark, as those of an EDF record do. `step` is still a sample's.
    std::uint64_t samples_per_row = 1;
    /// By how many samples the witness may step while nothing is lost, as coarse times do.
    double witness_slack = 1.5;
};

struct Placement {
    std::uint64_t missing = 0;  ///< Samples that were lost just before the row.
    bool restart = false;       ///< The count begins again, so the row does not continue the last.
    bool fault = false;         ///< The row's mark is wrong, or is the first of a run that are.
    bool repeat = false;        ///< The row has the number of the one before, and is left out.
};

/// For a warning about a fault, in the `unit` ("row" or "line") of that number.
[[nodiscard]] std::string fault_text(const Placement& placement, const char* unit,
                                     std::uint64_t number);

class Numbering {
public:
    explicit Numbering(const Ruler& ruler) : ruler_(ruler) {}

    /// Must be called for every row, in order.
    [[nodiscard]] Placement place(std::uint64_t row, const Marks& marks);
    /// Makes the next row the first of a new line, as at the start of a trial.
    void begin_anew();

    /// The mark that a row has on the present line, or NaN before any row had a mark.
    [[nodiscard]] double expected(std::uint64_t row) const;
    /// After how much the counter wraps, or 0 until that has been seen.
    [[nodiscard]] double period() const { return period_; }

private:
    struct Point {
        Mark mark;
        std::uint64_t row;
    };

    struct Falls {
        int count = 0;
        double lowest = 0;  ///< The value that it fell to.
    };

    /// How far the mark moves between two rows while nothing is lost.
    [[nodiscard]] double advance(std::uint64_t from, std::uint64_t to) const;
    /// Samples lost between two marks. It is negative if they go back, and NaN if no loss fits.
    [[nodiscard]] double skipped(const Point& from, const Point& to) const;
    [[nodiscard]] Placement find_line(std::uint64_t row, const Marks& marks);
    [[nodiscard]] Placement judge_jump(const Point& point, const Marks& marks);
    [[nodiscard]] std::optional<std::uint64_t> end_of_wrong_run(const Point& point,
                                                                const Marks& marks) const;
    [[nodiscard]] Placement accept(const Point& point, double skip, const Marks& marks);
    [[nodiscard]] Placement reject(std::uint64_t row, std::uint64_t until);
    [[nodiscard]] bool row_has_time(const Point& point) const;
    /// Whether a gap of that many samples is believed with no second row to confirm it.
    [[nodiscard]] bool is_short(double skip) const;
    [[nodiscard]] bool is_in_range(double value) const;
    [[nodiscard]] bool begins_trial(const Point& point) const;
    [[nodiscard]] bool time_runs_on(const Point& from, const Point& to, double lost) const;
    void choose_period();
    void learn_period(const Point& from, const Marks& marks);
    [[nodiscard]] bool guess_period(const Point& fallen);
    /// How many samples the witness shows to be lost beyond the `skip` that the counter shows.
    [[nodiscard]] double witnessed(const Point& point, double skip) const;
    [[nodiscard]] bool consult_time(const Point& point, double& skip, const Marks& marks);
    [[nodiscard]] bool time_went_back(const Point& point, double skip, const Marks& marks);
    [[nodiscard]] double hidden_by_wraps(const Point& point, double skip, const Marks& marks);

    Ruler ruler_;
    std::optional<Point> anchor_;  ///< The last mark that was believed.
    std::optional<Point> stray_;   ///< The last mark that was not, if none was believed since.
    std::uint64_t wrong_until_ = 0;
    double period_ = 0;
    double lowest_ = 0;              ///< The value to which the counter wraps.
    std::optional<Point> scanned_;   ///< How far the counter has been searched for its period.
    bool scanned_in_step_ = false;   ///< The mark of `scanned_` followed from the one before it.
    std::map<double, Falls> falls_;  ///< How often it has fallen by each amount.
    double shift_ = 0;               ///< A row's sample number less the row's own.
    std::deque<double> offsets_;  ///< The witness less the sample number, in the last three rows.
    std::uint64_t wrong_time_until_ = 0;  ///< The witness of the rows before this one is not used.
    std::uint64_t time_scanned_until_ = 0;
};

}  // namespace neuromode
