#include "command.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <span>

#include "neuromode/services/duration.hpp"

namespace neuromode::cli {
namespace {

/// Breaks each option's text into lines that end by the hundredth column.
class WrappingFormatter final : public CLI::Formatter {
public:
    WrappingFormatter() { column_width(32); }

    std::string make_option_desc(const CLI::Option* option) const override {
        std::string text = option->get_description();
        for (std::size_t start = 0, room = 100 - get_column_width(); text.size() > start + room;) {
            const std::size_t space = text.rfind(' ', start + room);
            if (space == std::string::npos || space < start) {
                break;
            }
            text[space] = '\n';
            start = space + 1;
        }
        return text;
    }
};

}  // namespace

Command Command::command(const std::string& name, const std::string& summary,
                         const std::string& examples) {
    app_->require_subcommand(1);
    return Command(*app_->add_subcommand(name, summary)->footer("Examples:\n" + examples));
}

void Command::positional(const std::string& name, const std::string& help, std::string& target,
                         bool required) {
    app_->add_option(name, target, help)->required(required)->type_name("");
}

void Command::flag(const std::string& name, const std::string& help, bool& target) {
    flag(name, help, [&target] { target = true; });
}

void Command::flag(const std::string& name, const std::string& help,
                   const std::function<void()>& set) {
    app_->add_flag_callback(name, set, help)->group(heading_);
}

void Command::option(const std::string& name, const std::string& value, const std::string& help,
                     const Setter& set) {
    app_->add_option_function<std::string>(name, set, help)
        ->type_name(value)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast)
        ->group(heading_);
}

void Command::text(const std::string& name, const std::string& value, const std::string& help,
                   std::string& target) {
    option(name, value, help, [name, &target](const std::string& given) {
        if (given.empty()) {
            throw UsageError(name + " is empty");
        }
        target = given;
    });
}

void Command::flag_or_text(const std::string& name, const std::string& value,
                           const std::string& help, std::optional<std::string>& target) {
    app_->add_option_function<std::string>(
            name, [&target](const std::string& given) { target = given; }, help)
        ->expected(0, 1)
        ->type_name(value)
        ->group(heading_);
}

void Command::repeated(const std::string& name, const std::string& value, const std::string& help,
                       std::vector<std::string>& target) {
    app_->add_option(name, target, help)
        ->type_name(value)
        ->allow_extra_args(false)
        ->group(heading_);
}

void Command::repeated(const std::string& name, const std::string& value, const std::string& help,
                       const Setter& add) {
    app_->add_option_function<std::vector<std::string>>(
            name, [add](const std::vector<std::string>& all) { std::ranges::for_each(all, add); },
            help)
        ->type_name(value)
        ->allow_extra_args(false)
        ->group(heading_);
}

void Command::list(const std::string& name, const std::string& value, const std::string& help,
                   const std::function<std::string&()>& target) {
    repeated(name, value, help, [name, target](const std::string& given) {
        if (given.empty()) {
            throw UsageError(name + " is empty");
        }
        std::string& all = target();
        all += (all.empty() ? "" : ",") + given;
    });
}

void Command::seconds(const std::string& name, const std::string& help,
                      std::optional<double>& target) {
    option(name, "TIME", help, [name, &target](const std::string& given) {
        target = parse_samples(given, 1, name);
        if (!(*target > 0)) {
            throw UsageError(name + " is " + excerpt(given) + ", but must be above 0");
        }
    });
}

void Command::regroup(const std::string& names, const std::string& heading) {
    for (const std::string& name : split(names, ' ')) {
        app_->get_option(name)->group(heading);
    }
}

void Command::on_chosen(std::function<void()> work) {
    app_->final_callback(std::move(work));
}

std::string& command_line() {
    static std::string text = "neuromode";
    return text;
}

void dispatch(int argc, const char* const* argv, const std::string& version,
              const std::function<void(Command&)>& declare) {
    for (const std::string_view word :
         std::span(argv, static_cast<std::size_t>(argc)).subspan(argc > 0 ? 1 : 0)) {
        const bool plain = !word.empty() && std::ranges::all_of(word, [](unsigned char c) {
            return std::isalnum(c) != 0 ||
                   std::string_view("-_./:,=").find(static_cast<char>(c)) != std::string::npos;
        });
        command_line() += plain ? " " : " '";
        for (const char c : word) {
            command_line() += c == '\'' ? std::string("'\\''") : std::string(1, c);
        }
        command_line() += plain ? "" : "'";
    }
    CLI::App app("Streaming online neurons that learn predictive and retrospective filters.",
                 "neuromode");
    app.set_version_flag("--version", version);
    app.formatter(std::make_shared<WrappingFormatter>());
    Command program(app);
    declare(program);
    app.footer("'neuromode COMMAND --help' gives a command's options and examples.");
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        app.exit(request);
    } catch (const CLI::ParseError& error) {
        const auto chosen = app.get_subcommands();
        if (!chosen.empty()) {
            throw UsageError(error.what() +
                             ("; see 'neuromode " + chosen.front()->get_name() + " --help'"));
        }
        std::vector<std::string> names;
        for (const CLI::App* command : app.get_subcommands({})) {
            names.push_back(command->get_name());
        }
        throw UsageError(
            (argc > 1 ? excerpt(argv[1]) + " is not a command" : "no command is given") +
            "; there are " + listed(names, names.size()) + ". See 'neuromode --help'");
    }
}

}  // namespace neuromode::cli
