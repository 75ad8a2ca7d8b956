package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/evm/rpc"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

// directoryFlags choose a configuration file and what its sources may reach.
type directoryFlags struct {
	config  string
	rpc     []string
	hosts   []string
	timeout time.Duration
}

func newDirectoryCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "directory",
		Short: "Use groups kept in a file, an HTTP API or a contract",
		Long: `Answers from the groups of a configuration file, and mirrors them into signed
groups. The file has [group "name"] sections, or is YAML with a "groups" key.`,
		Example: `  kith directory list --config groups.yml
  kith directory check --config groups.yml core-team alice
  kith directory apply --config groups.yml core-team --rights write`,
	}
	var f directoryFlags
	flags := cmd.PersistentFlags()
	flags.StringVar(&f.config, "config", ".repobox/config.yml", "the `file` that defines the groups")
	flags.StringArrayVar(&f.rpc, "rpc", nil, "a JSON-RPC endpoint, as `CHAIN=URL`; repeat for each chain (or KITH_RPC)")
	flags.StringSliceVar(&f.hosts, "allow-host", []string{"*"}, "fetch only from this `host`; may be repeated")
	flags.DurationVar(&f.timeout, "timeout", 5*time.Second, "how long a source may take over one answer")
	cmd.AddCommand(newDirectoryCheckCommand(e, &f), newDirectoryListCommand(e, &f), newDirectoryApplyCommand(e, &f))
	return cmd
}

func directoryRPCOptions(endpoints rpc.Endpoints) (options []directory.Option) {
	for chain, endpoint := range endpoints {
		options = append(options, directory.WithRPC(chain, endpoint))
	}
	return options
}

// rpcEndpoints reads what --rpc was given, or else KITH_RPC.
func rpcEndpoints(settings []string) (rpc.Endpoints, error) {
	if len(settings) == 0 {
		settings = strings.FieldsFunc(os.Getenv("KITH_RPC"), func(r rune) bool { return r == ',' })
	}
	return rpc.ParseEndpoints(settings)
}

func (f *directoryFlags) follow() (*directory.File, error) {
	endpoints, err := rpcEndpoints(f.rpc)
	options := append(directoryRPCOptions(endpoints), directory.AllowHosts(f.hosts...), directory.WithTimeout(f.timeout))
	return directory.Follow(f.config, options...), err
}

// load reads the file, which must define the group unless that is "".
func (f *directoryFlags) load(e *env, group string) (*directory.Directory, error) {
	file, err := f.follow()
	if err != nil {
		return nil, err
	}
	d, err := currentDirectory(file, group)
	if err == nil {
		e.warnOfDirectory(d)
	}
	return d, err
}

func currentDirectory(file *directory.File, group string) (*directory.Directory, error) {
	d, err := file.Current()
	if missing, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrNotExist) {
		return nil, hint.With(fmt.Errorf("there is no file %s", missing.Path), "name the file that defines the groups with --config")
	}
	if err != nil || group == "" {
		return d, err
	}
	_, err = d.Group(group)
	return d, hint.With(err, "without a group, kith directory list shows those in the file")
}

func (e *env) warnOfDirectory(d *directory.Directory) {
	for _, warning := range d.Warnings() {
		e.warn("%s", warning)
	}
}

// directoryGroup drops the "@" with which people write a group's name.
func directoryGroup(arg string) string { return strings.TrimPrefix(arg, "@") }

// resolveOutsider is resolve, except that an address may be bare and in any case.
func (e *env) resolveOutsider(ctx context.Context, text string) (agent.ID, error) {
	if id, err := directory.ParseMember(strings.TrimSpace(text)); err == nil {
		return id, nil
	}
	return e.resolve(ctx, text)
}

type directoryFailure struct {
	Group  string           `json:"group"`
	Source directory.Source `json:"source"`
	Error  string           `json:"error"`
}

// reportFailures warns of each failure and returns them for JSON output.
func (e *env) reportFailures(failures []directory.Failure) []directoryFailure {
	reported := []directoryFailure{}
	for _, failure := range failures {
		e.warn("%s", safetext.Line(failure.Error()))
		reported = append(reported, directoryFailure{failure.Group, failure.Source, failure.Err.Error()})
	}
	return reported
}

func newDirectoryCheckCommand(e *env, f *directoryFlags) *cobra.Command {
	return &cobra.Command{
		Use:   "check GROUP AGENT",
		Short: "Ask whether an agent is in a group of the file",
		Long: `Exits 0 if the agent is in the group, and 1 if not. A source that fails counts
as "not a member", and is named in a warning.`,
		Example: "  kith directory check --config groups.yml token-holders alice --rpc 8453=https://rpc.example",
		RunE: func(cmd *cobra.Command, args []string) error {
			group := directoryGroup(args[0])
			d, err := f.load(e, group)
			if err != nil {
				return err
			}
			id, err := e.resolveOutsider(cmd.Context(), args[1])
			if err != nil {
				return err
			}
			answer, err := d.Check(cmd.Context(), group, id)
			if err != nil {
				return err
			}
			result := struct {
				Member   bool               `json:"member"`
				Group    string             `json:"group"`
				Agent    named              `json:"agent"`
				Via      []string           `json:"via,omitempty"`
				Source   directory.Source   `json:"source,omitempty"`
				Failures []directoryFailure `json:"failures"`
			}{answer.Member, group, e.named(id), answer.Via, answer.Source, e.reportFailures(answer.Failures)}
			return e.answer(answer.Member, result, func(w io.Writer) {
				switch {
				case answer.Member:
					fmt.Fprintf(w, "%s %s is in %s (%s)\n", e.style().good("yes:"), e.name(id), strings.Join(answer.Via, " -> "), answer.Source)
				case len(answer.Failures) > 0:
					fmt.Fprintf(w, "%s %s counts as not in %s while a source fails\n", e.style().bad("no:"), e.name(id), group)
				default:
					fmt.Fprintf(w, "%s %s is not in %s\n", e.style().bad("no:"), e.name(id), group)
				}
			})
		},
	}
}

func newDirectoryListCommand(e *env, f *directoryFlags) *cobra.Command {
	return &cobra.Command{
		Use:   "list [GROUP]",
		Short: "List the groups of the file, or the members of one",
		Long: `Without a group, checks the file and lists its groups. With one, lists its members,
those of included groups too. A source's list is for display: check decides. If a
source fails, the others' members are still shown and the exit status is 2.`,
		Example: "  kith directory list --config groups.yml core-team",
		RunE: func(cmd *cobra.Command, args []string) error {
			group := directoryGroup(strings.Join(args, ""))
			d, err := f.load(e, group)
			if err != nil {
				return err
			}
			if len(args) == 0 {
				return e.printDirectoryGroups(d.Groups())
			}
			listing, err := d.List(cmd.Context(), group)
			if err != nil {
				return err
			}
			if err := e.printDirectoryMembers(group, listing); err != nil || len(listing.Failures) == 0 {
				return err
			}
			return errors.New("the list is not complete: a source failed")
		},
	}
}

func (e *env) printDirectoryGroups(groups []directory.Group) error {
	type entry struct {
		Name     string           `json:"name"`
		Listed   int              `json:"listed"`
		Includes []string         `json:"includes,omitempty"`
		Resolver directory.Source `json:"resolver,omitempty"`
	}
	entries, rows := []entry{}, [][]string{}
	for _, g := range groups {
		listed := len(g.Members) + len(g.ENSNames)
		entries = append(entries, entry{g.Name, listed, g.Includes, g.Resolver})
		rows = append(rows, []string{g.Name, fmt.Sprint(listed), string(g.Resolver), strings.Join(g.Includes, ", ")})
	}
	return e.print(map[string]any{"groups": entries}, func(w io.Writer) { writeTable(w, "GROUP\tLISTED\tRESOLVER\tINCLUDES", rows) })
}

func (e *env) printDirectoryMembers(group string, listing directory.Listing) error {
	type entry struct {
		named
		Group   string           `json:"group"`
		Source  directory.Source `json:"source"`
		ENSName string           `json:"ens_name,omitempty"`
	}
	entries, rows := []entry{}, [][]string{}
	for _, m := range listing.Members {
		entries = append(entries, entry{e.named(m.ID), m.Group, m.Source, m.ENSName})
		rows = append(rows, []string{m.ID.String(), e.alias(m.ID), m.Group, string(m.Source) + " " + m.ENSName})
	}
	if !listing.Complete && len(listing.Failures) == 0 {
		e.note("there may be more members: not every source of %s can be listed", group)
	}
	result := struct {
		Group    string             `json:"group"`
		Members  []entry            `json:"members"`
		Complete bool               `json:"complete"`
		Failures []directoryFailure `json:"failures"`
	}{group, entries, listing.Complete, e.reportFailures(listing.Failures)}
	return e.print(result, func(w io.Writer) { writeTable(w, "MEMBER\tALIAS\tFROM\tSOURCE", rows) })
}
