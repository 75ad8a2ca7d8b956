// Package cli is the kith command. Each command reaches the home, the replica
// and the user through env.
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

type builder func(*env) *cobra.Command

type commandGroup struct {
	heading  string
	builders []builder
}

// toolsHeading is also where cobra's own commands are listed.
const toolsHeading = "Tools:"

// commands is the whole command line, under the headings of its help.
func commands() []commandGroup {
	return []commandGroup{
		{"Get started:", []builder{newInitCommand, newCreateCommand, newListCommand, newDemoCommand}},
		{"Names and keys:", []builder{newAliasCommand, newCardCommand, newDeviceCommand, newKeyCommand, newRecoverCommand, newRenameCommand, newWhoamiCommand}},
		{"Change who may do what:", []builder{newAddCommand, newApplyCommand, newDelegateCommand, newRemoveCommand, newRevokeCommand, newVouchCommand}},
		{"Invite, join and leave:", []builder{
			newAcceptCommand, newApproveCommand, newBanCommand, newDeclineCommand, newDemoteCommand, newInviteCommand, newJoinCommand,
			newLeaveCommand, newLimitCommand, newPromoteCommand, newRequestsCommand, newRosterCommand, newUnbanCommand,
		}},
		{"Ask and inspect:", []builder{
			newCheckCommand, newFollowersCommand, newGraphCommand, newLogCommand, newMembersCommand, newReachCommand,
			newReportCommand, newStatusCommand, newUICommand, newWhyCommand,
		}},
		{"Content:", []builder{
			newDeleteCommand, newForgetCommand, newPruneCommand, newReadCommand, newRestoreCommand, newRotateCommand, newSnapshotCommand, newWriteCommand,
		}},
		{"Sync and share:", []builder{
			newExportCommand, newImportCommand, newNodeCommand, newPeersCommand, newProveCommand, newServeCommand, newSyncCommand, newVerifyCommand,
		}},
		{"Run a node:", []builder{newEvictCommand, newQuotaCommand, newUsageCommand}},
		{toolsHeading, []builder{
			newAPICommand, newDirectoryCommand, newFsckCommand, newGitCommand, newSalvageCommand, newScenarioCommand, newVersionCommand,
		}},
	}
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

	for _, group := range commands() {
		root.AddGroup(&cobra.Group{ID: group.heading, Title: group.heading})
		for _, build := range group.builders {
			cmd := build(e)
			cmd.GroupID = group.heading
			root.AddCommand(cmd)
		}
	}
	root.SetHelpCommandGroupID(toolsHeading)
	root.SetCompletionCommandGroupID(toolsHeading)
	checkArgs(root)
	return root
}

// checkArgs has each command check its arguments against its usage line. One that
// only holds subcommands fails on an unknown one, where cobra would print help and succeed.
func checkArgs(cmd *cobra.Command) {
	if !cmd.Runnable() {
		cmd.SuggestionsMinimumDistance = 2
		cmd.Args = unknownCommand
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	if cmd.Args == nil {
		cmd.Args = argsFromUse
	}
	for _, sub := range cmd.Commands() {
		checkArgs(sub)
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
