package roster

import (
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileRostersAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		const titles = "group,member,rights\n"
		widest := strings.Repeat(",", maxColumns-1) + "\n"
		for _, c := range []struct{ name, reason, text string }{
			{"too many rows", "more than 1048576 rows", titles + strings.Repeat("x\n", maxRows)},
			{"one cell too many", "row 3: it has more than 16384 cells", titles + widest + "," + widest},
			{"a row of many lines", "row 2: it has more than 16384 cells", titles + strings.Repeat("\"\n\""+widest[1:maxColumns-1], 64)},
			{"a long row", "row 2: a quoted cell is not closed, or the row is longer", titles + "'" + strings.Repeat(";", maxRowBytes)},
			{"a wide header", "no header", strings.Repeat(",;|\t", 1<<18)},
			{"a late header", "no header", strings.Repeat("\n", maxLinesAboveHeader+1) + titles},
			{"the widest rows, then a bad one", "row 130: ", titles + strings.Repeat(widest, 128) + "x"},
		} {
			data := []byte(c.text)
			m.Refuses(c.name, c.reason, 4*len(data), func() error {
				_, err := Read(data, "")
				return err
			})
		}
	})
}

func TestTheLastRowOfASpreadsheetIsRead(t *testing.T) {
	roster, err := Read([]byte("group,member,rights"+strings.Repeat("\n", maxRows-1)+"team,ann,read\n"), "")
	if err != nil || len(roster.Rows) != 1 || roster.Rows[0].Number != maxRows {
		t.Error(roster, err)
	}
}
