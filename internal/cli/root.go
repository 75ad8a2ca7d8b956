// Package cli is the kith command. Each command lives in a file of its own,
// registers itself, and reaches the home, the replica and the user through env.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/hint"
)

const (
	exitDone  = 0
	exitNo    = 1
	exitError = 2
)

// errNo ends a command that has printed a plain no: exit status 1, and no message.
var errNo = errors.New("no")

// A helpGroup is a heading in the list of commands.
type helpGroup string

const (
	groupStart    helpGroup = "Get started:"
	groupIdentity helpGroup = "Names and keys:"
	groupChange   helpGroup = "Change who may do what:"
	groupInvite   helpGroup = "Invite, join and leave:"
	groupAsk      helpGroup = "Ask and inspect:"
	groupContent  helpGroup = "Content:"
	groupSync     helpGroup = "Sync and share:"
	groupTools    helpGroup = "Tools:"
)

var helpGroups = []helpGroup{groupStart, groupIdentity, groupChange, groupInvite, groupAsk, groupContent, groupSync, groupTools}

type builder func(*env) *cobra.Command

var (
	commands = map[helpGroup][]builder{}
	// extensions change commands that other files define, by their path.
	extensions = map[string][]func(*env, *cobra.Command){}
)

// register adds commands to kith. Call it from an init function.
func register(group helpGroup, build ...builder) {
	commands[group] = append(commands[group], build...)
}

// extend adds flags or subcommands to the command at a path such as "alias",
// or to kith itself if the path is empty. Call it from an init function.
func extend(path string, change func(*env, *cobra.Command)) {
	extensions[path] = append(extensions[path], change)
}

// Main runs the command in os.Args and returns its exit status.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal asks for a clean stop; a second one ends the process.
	context.AfterFunc(ctx, stop)
	return Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command and returns its exit status.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	e := &env{stdin: stdin, stdout: stdout, stderr: stderr}
	root := newRoot(e)
	root.SetArgs(append([]string{}, rewriteArgs(args)...)) // cobra reads os.Args if given nil
	err := root.ExecuteContext(ctx)
	if closeErr := e.close(); err == nil {
		err = closeErr
	}
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errNo):
		return exitNo
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	// A mistyped command fails before its flags are read.
	e.json = e.json || slices.Contains(args, "--json")
	e.reportError(err)
	if isRefusal(err) {
		return exitNo
	}
	return exitError
}

func newRoot(e *env) *cobra.Command {
	root := &cobra.Command{
		Use:   "kith",
		Short: "Groups and permissions that work offline",
		Long: `Kith keeps who may pull, read, write and manage what, as signed histories that
merge without a server.

The group or document always comes first: kith COMMAND [TARGET] [AGENT].
An agent is an id, a unique start of one, or an alias. The exit status is 0 for
done or allowed, 1 for a plain no, and 2 for an error.`,
		Example: `  kith init alice
  kith create team
  kith add team bob --rights write
  kith why team bob`,
		Version:       buildVersion().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetIn(e.stdin)
	root.SetOut(e.stdout)
	root.SetErr(e.stderr)
	root.SetFlagErrorFunc(usageError)

	flags := root.PersistentFlags()
	flags.StringVar(&e.homeDir, "home", "", "the `folder` of keys, names and ops (or KITH_HOME)")
	flags.StringVar(&e.keyName, "as", "", "act as this local `key` (or KITH_AS)")
	flags.StringVar(&e.storeURL, "store", "", "keep ops at this postgres:// `URL` instead of in the home (or KITH_STORE)")
	flags.BoolVar(&e.json, "json", false, "print the result as JSON")
	_ = root.MarkPersistentFlagDirname("home")
	_ = root.RegisterFlagCompletionFunc("as", e.completeKeys)

	for _, group := range helpGroups {
		if len(commands[group]) > 0 {
			root.AddGroup(&cobra.Group{ID: string(group), Title: string(group)})
		}
		for _, build := range commands[group] {
			cmd := build(e)
			cmd.GroupID = string(group)
			root.AddCommand(cmd)
		}
	}
	root.SetHelpCommandGroupID(string(groupTools))
	root.SetCompletionCommandGroupID(string(groupTools))
	finish(e, root)
	return root
}

// finish applies extensions, and makes a command that only holds subcommands
// fail on an unknown one, where cobra would print help and succeed.
func finish(e *env, cmd *cobra.Command) {
	for _, change := range extensions[strings.TrimSpace(strings.TrimPrefix(cmd.CommandPath(), "kith"))] {
		change(e, cmd)
	}
	if !cmd.Runnable() {
		cmd.SuggestionsMinimumDistance = 2
		cmd.Args = unknownCommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	if cmd.Args == nil {
		cmd.Args = argsFromUse
	}
	for _, sub := range cmd.Commands() {
		finish(e, sub)
	}
}

func unknownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	err := fmt.Errorf("unknown command %q", args[0])
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return hint.With(err, "did you mean %s?", strings.Join(near, " or "))
	}
	return hint.With(err, "see the commands with: %s --help", cmd.CommandPath())
}

// argsFromUse checks the number of arguments against a usage line such as
// "vouch TARGET [OP...] --author AGENT". It reads up to the first flag.
func argsFromUse(cmd *cobra.Command, args []string) error {
	words := strings.Fields(cmd.Use)[1:]
	if end := slices.IndexFunc(words, func(w string) bool { return strings.TrimPrefix(w, "[")[0] == '-' }); end >= 0 {
		words = words[:end]
	}
	if len(args) < len(words) && !strings.HasPrefix(words[len(args)], "[") {
		return usageError(cmd, fmt.Errorf("%s is missing", strings.TrimSuffix(words[len(args)], "...")))
	}
	if len(args) > len(words) && !strings.Contains(strings.Join(words, " "), "...") {
		return usageError(cmd, fmt.Errorf("unexpected argument %.80q", args[len(words)]))
	}
	return nil
}

func usageError(cmd *cobra.Command, err error) error {
	return hint.With(err, "usage: %s (see --help)", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
}
