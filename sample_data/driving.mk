# The steps of docs/example.md. Run it with: make -f sample_data/driving.mk
DATA  := sample_data/driving.csv
OUT   := build/driving
PANEL := $(DATA) --unit state --time year
MODEL := $(PANEL) -y 'log(totfatrte)' -x perse --time-effects \
	--controls bac08,bac10,sbprim,sbsecon,sl70plus,gdl \
	--controls 'perc14_24,unem,log(vehicmilespc)'
SHOWN := --keep perse --label 'perse=licence revocation' --label 'log(totfatrte)=the log death rate'
RESULTS := $(addprefix $(OUT)/,joint.json paper.json fe.json)
FILES   := $(addprefix $(OUT)/,columns.csv fit.csv robustness.tex checks.tex curve.pdf table.tex)

all: $(FILES)

$(OUT)/columns.csv:
	nafe describe $(PANEL) -o $@
$(OUT)/fit.csv:
	nafe fit $(MODEL) -o $@
$(OUT)/robustness.tex:
	nafe robustness $(MODEL) --interact-rank $(SHOWN) -o $@
$(OUT)/checks.tex:
	nafe diagnose $(MODEL) --interact-rank -o $@
$(OUT)/joint.json:
	nafe bootstrap $(MODEL) --estimator joint --interact-rank -o $@
$(OUT)/paper.json:
	nafe bootstrap $(MODEL) --se robust --contrast average -o $@
$(OUT)/fe.json:
	nafe compare $(MODEL) --estimators fe-all -o $@
$(OUT)/curve.pdf: $(RESULTS)
	nafe plot $(OUT)/joint.json $(OUT)/fe.json $(SHOWN) -o $@
$(OUT)/table.tex: $(RESULTS)
	nafe table $(RESULTS) $(SHOWN) --stars -o $@

check:
	for result in $(RESULTS); do nafe verify $$result || exit; done

# All is made anew when the data or this file changes.
$(FILES) $(RESULTS): $(DATA) $(MAKEFILE_LIST) | $(OUT)
$(OUT):
	mkdir -p $@

.PHONY: all check
