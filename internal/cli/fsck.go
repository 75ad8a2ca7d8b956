package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/words"
	"github.com/kith/kith/store"
)

func newFsckCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "fsck",
		Short: "Verify every stored op, the key files and the address book",
		Long: `Check each stored op's encoding, signature and admission as if a stranger had
sent it, and work out afresh which ops stand. Also check the key files and the
address book. It changes nothing. The exit status is 1 if it finds a fault.`,
		Example: "  kith fsck",
		RunE: func(cmd *cobra.Command, _ []string) error {
			result := struct {
				OK     bool     `json:"ok"`
				Ops    int      `json:"ops"`
				Faults []string `json:"faults"`
			}{Faults: []string{}}
			r, err := e.reader(cmd.Context())
			if err == nil {
				working := e.progress("Verifying")
				result.Ops, err = r.Fsck(cmd.Context(), working.count)
				working.stop()
			}
			if errors.Is(err, kith.ErrBadLog) {
				result.Faults = append(result.Faults, fmt.Sprintf("%v; %s.", err, e.adviceFor(err)))
			} else if errors.Is(err, store.ErrDamaged) {
				result.Faults = append(result.Faults, strings.Replace(err.Error(), "\nhint: ", "; ", 1)+".")
			} else if err != nil {
				return err
			}
			if _, err := e.aliases(); err != nil {
				result.Faults = append(result.Faults, err.Error())
			}
			for _, concern := range e.keyConcerns() {
				result.Faults = append(result.Faults, concern.Text)
			}
			result.OK = len(result.Faults) == 0
			return e.answer(result.OK, result, func(w io.Writer) {
				for _, fault := range result.Faults {
					e.paintedProse(w, 0, fault, e.style().bad)
				}
				if result.OK {
					fmt.Fprintf(w, "Verified %s: no faults.\n", words.Count(result.Ops, "op"))
				}
			})
		},
	}
}
