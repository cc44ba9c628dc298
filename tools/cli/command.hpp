#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace CLI {
class App;
}

namespace neuromode::cli {

/// Declares one command's arguments. It keeps CLI11, which is slow to compile, in one file, and
/// leaves the reading of values to our own parsers, whose messages name the rule.
class Command {
public:
    using Setter = std::function<void(const std::string&)>;

    explicit Command(CLI::App& app) : app_(&app) {}

    /// Adds a command below this one. `examples` ends its help.
    [[nodiscard]] Command command(const std::string& name, const std::string& summary,
                                  const std::string& examples);
    /// The heading in the help of the options that follow.
    void heading(const std::string& text) { heading_ = text; }
    /// The heading of options that are accepted, but mean nothing to the command.
    static constexpr const char* unlisted = "";
    /// These take options that have been declared, with spaces between them. One moves them to the
    /// top of the help, and the other takes them out of it.
    void put_first(const std::string& names) { regroup(names, "Options"); }
    void unlist(const std::string& names) { regroup(names, unlisted); }

    void positional(const std::string& name, const std::string& help, std::string& target,
                    bool required = true);
    void flag(const std::string& name, const std::string& help, bool& target);
    void flag(const std::string& name, const std::string& help, const std::function<void()>& set);
    /// `value` is the placeholder in the help, like N.
    void option(const std::string& name, const std::string& value, const std::string& help,
                const Setter& set);
    void text(const std::string& name, const std::string& value, const std::string& help,
              std::string& target);
    /// An option whose value may be left out, and is then empty.
    void flag_or_text(const std::string& name, const std::string& value, const std::string& help,
                      std::optional<std::string>& target);
    void repeated(const std::string& name, const std::string& value, const std::string& help,
                  std::vector<std::string>& target);

    void repeated(const std::string& name, const std::string& value, const std::string& help,
                  const Setter& add);
    /// Items with commas between them. If it is given several times, they add up.
    void list(const std::string& name, const std::string& value, const std::string& help,
              const std::function<std::string&()>& target);
    /// A time like 200ms; a bare number is seconds.
    void seconds(const std::string& name, const std::string& help, std::optional<double>& target);

    template <class Target>
    void count(const std::string& name, const std::string& help, Target& target) {
        option(name, "N", help,
               [name, &target](const std::string& given) { target = parse_count(given, name); });
    }

    template <class Target>
    void number(const std::string& name, const std::string& value, const std::string& help,
                Target& target) {
        option(name, value, help,
               [name, &target](const std::string& given) { target = parse_number(given, name); });
    }

    template <class Value, class Target>
    void choice(const std::string& name, const std::string& help, Target& target,
                const std::vector<std::pair<std::string, Value>>& choices) {
        std::string words;
        for (const auto& [word, value] : choices) {
            words += (words.empty() ? "" : "|") + word;
        }
        option(name, words, help, [=, &target](const std::string& given) {
            for (const auto& [word, value] : choices) {
                if (word == lower_case(given)) {
                    target = value;
                    return;
                }
            }
            throw UsageError(name + " is " + excerpt(given) + ", but must be one of " + words);
        });
    }

    /// Makes `run` this command's work, and returns the arguments that it will be given.
    template <class Arguments>
    Arguments& runs(void (*run)(const Arguments&)) {
        const auto arguments = std::make_shared<Arguments>();
        on_chosen([run, arguments] { run(*arguments); });
        return *arguments;
    }

private:
    void regroup(const std::string& names, const std::string& heading);
    void on_chosen(std::function<void()> work);

    CLI::App* app_;
    std::string heading_ = "Options";
};

/// Parses the command line and runs the command that it names. Wrong usage throws UsageError.
void dispatch(int argc, const char* const* argv, const std::string& version,
              const std::function<void(Command&)>& declare);

/// As `dispatch` was given it, quoted for a shell.
[[nodiscard]] std::string& command_line();

// The commands, a file each, except that `keygen` is in that of `control`.
void add_run(Command& program);
void add_lock(Command& program);
void add_copy(Command& program);
void add_info(Command& program);
void add_check(Command& program);
void add_control(Command& program);
void add_keygen(Command& program);
void add_fit(Command& program);
void add_classify(Command& program);
void add_theory(Command& program);
void add_population(Command& program);
void add_reproduce(Command& program);
void add_demo(Command& program);

}  // namespace neuromode::cli
