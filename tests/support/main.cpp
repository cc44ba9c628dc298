#define CATCH_CONFIG_RUNNER
#include <cstdlib>
#include <optional>
#include <utility>

#include "support/catch.hpp"

#if CATCH_VERSION_MAJOR == 2

namespace {

/// Catch2 version 2 knows only passing and failing. This is its console reporter with a third
/// outcome: it names each skipped test, and takes it out of the totals of those that passed.
class ConsoleWithSkips final : public Catch::ConsoleReporter {
public:
    static constexpr const char* name = "console-with-skips";
    static inline bool in_use = false;
    /// Why the running test is being skipped, if it is.
    static inline std::optional<std::string> reason;

    explicit ConsoleWithSkips(const Catch::ReporterConfig& config) : ConsoleReporter(config) {
        in_use = true;
    }

    void testCaseEnded(const Catch::TestCaseStats& stats) override {
        const std::optional<std::string> why = std::exchange(reason, std::nullopt);
        if (why && stats.totals.testCases.passed > 0) {  // A failure before the skip still counts.
            skipped_ += stats.totals;
            stream << "SKIPPED: " << stats.testInfo.name << "\n  " << *why << "\n";
        }
        ConsoleReporter::testCaseEnded(stats);
    }

    void testRunEnded(const Catch::TestRunStats& stats) override {
        ConsoleReporter::testRunEnded({stats.runInfo, stats.totals - skipped_, stats.aborting});
        if (const std::size_t count = skipped_.testCases.total(); count > 0) {
            stream << Catch::pluralise(count, "test case") << " skipped\n";
        }
    }

private:
    Catch::Totals skipped_;
};

}  // namespace

CATCH_REGISTER_REPORTER(ConsoleWithSkips::name, ConsoleWithSkips)

void neuromode::test::skip(const std::string& reason) {
    if (!ConsoleWithSkips::in_use) {
        FAIL("This reporter would count a skipped test as passed. The test " << reason);
    }
    ConsoleWithSkips::reason = reason;
    SUCCEED();                            // A test with no assertion would fail.
    throw Catch::TestFailureException();  // This ends the test, and records nothing.
}

#else

void neuromode::test::skip(const std::string& reason) {
    SKIP(reason);
}

#endif

int main(int argc, char** argv) {
    setenv("RC_PARAMS", "seed=1 max_success=60 noshrink=1", 0);  // Unless the caller has set it.
    Catch::Session session;
    // A test that asserts nothing fails, and so does a filter that matches no test.
#if CATCH_VERSION_MAJOR == 2
    session.configData().warnings = static_cast<Catch::WarnAbout::What>(
        Catch::WarnAbout::NoAssertions | Catch::WarnAbout::NoTests);
    session.configData().reporterName = ConsoleWithSkips::name;
#else
    session.configData().warnings = Catch::WarnAbout::NoAssertions;
#endif
    return session.run(argc, argv);
}
