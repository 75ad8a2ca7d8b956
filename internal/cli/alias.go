package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/safetext"
)

func newAliasCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "alias",
		Short: "Keep an address book of names for ids",
		Long: `An alias is your own name for an id. It is never signed, and means nothing to
anyone else's replica. Names match in any letter case, with or without "@".

Bundles and cards suggest names. A suggested name labels output and works in
questions, but you cannot give it a right until you accept it.`,
		Example: "  kith alias add bob kith-card:1:...\n  kith alias list",
	}
	cmd.AddCommand(newAliasAddCommand(e), newAliasRemoveCommand(e), newAliasListCommand(e), newAliasAcceptCommand(e),
		newAliasImportCommand(e), newAliasExportCommand(e))
	return cmd
}

func newAliasAddCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "add NAME ID|CARD",
		Short: "Name an id, or the person on a card",
		Long: `Name an id, or the person on a card. A card also brings the ops that say which
devices act for that person. It can be given as text, as a file, or as - for
standard input.`,
		Example: `  kith alias add bob kith-card:1:...
  kith alias add bob bob.card
  kith alias add ci evm:0x52908400098527886E0F7030069857D2E4169EE7`,
		RunE: func(cmd *cobra.Command, args []string) error {
			name, err := home.CleanName(args[0])
			if err != nil {
				return err
			}
			card, err := e.introduce(cmd.Context(), args[1])
			if err != nil {
				return err
			}
			id := card.ID
			if err := e.updateAliases(func(a *home.Aliases) error { return a.Add(name, id) }); err != nil {
				return err
			}
			return e.print(named{id, name}, func(w io.Writer) { fmt.Fprintf(w, "%s is %s\n", name, id) })
		},
	}
}

func newAliasRemoveCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:               "remove NAME",
		Aliases:           []string{"rm"},
		Short:             "Forget a name; nobody's rights change",
		Example:           "  kith alias remove bob",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(_ *cobra.Command, args []string) error {
			var old home.Alias
			err := e.updateAliases(func(a *home.Aliases) error {
				old, _ = a.Lookup(args[0])
				switch {
				case old.Name == home.AnyoneName:
					return errors.New("the name anyone is built in")
				case !a.Remove(args[0]):
					return unknownName(a, args[0])
				}
				return nil
			})
			if err != nil {
				return err
			}
			return e.print(old, func(w io.Writer) {
				fmt.Fprintf(w, "Forgot the name %s, which was %s\n", safetext.Line(old.Name), old.ID)
			})
		},
	}
}

func newAliasListCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the names",
		Example: "  kith alias list",
		RunE: func(*cobra.Command, []string) error {
			book, err := e.aliases()
			if err != nil {
				return err
			}
			return e.printAliases(book.All())
		},
	}
}

func newAliasAcceptCommand(e *env) *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:               "accept [NAME...]",
		Short:             "Make suggested names your own",
		Long:              "Make suggested names your own, once you trust that each stands for the right id.",
		Example:           "  kith alias accept bob\n  kith alias accept --all",
		ValidArgsFunction: e.completeAgents(-1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if all == (len(args) > 0) {
				return usageError(cmd, errors.New("give either names or --all"))
			}
			var accepted []home.Alias
			err := e.updateAliases(func(a *home.Aliases) error {
				chosen := map[string]bool{}
				for _, name := range args {
					alias, ok := a.Lookup(name)
					if !ok {
						return unknownName(a, name)
					}
					chosen[alias.Name] = true
				}
				accepted = a.Accept(func(alias home.Alias) bool { return all || chosen[alias.Name] })
				return nil
			})
			if err != nil {
				return err
			}
			return e.printAliases(accepted)
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "accept every suggested name")
	return cmd
}

func (e *env) printAliases(aliases []home.Alias) error {
	return e.print(map[string]any{"aliases": aliases}, func(w io.Writer) {
		var rows [][]string
		for _, alias := range aliases {
			row := []string{alias.Name, alias.ID.String(), ""}
			if alias.Suggested {
				row[2] = "suggested"
			}
			rows = append(rows, row)
		}
		writeTable(w, "", rows)
	})
}
