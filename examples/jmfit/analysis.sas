/* A JMFit program as it would be written for SAS. The data sets are simulated, after
   section 4.2 of Zhang et al. (2016). Run it with:
     jointfit macro examples/jmfit/analysis.sas --out reports/jmfit                     */

filename jmfit "C:\macros\jmfit";
%include jmfit(JMFit.sas);

libname trial ".";
%let pieces = 3;

* The random effects in the hazard;
%JMFit(LONG = trial.pain, SURV = trial.os, MODEL = SPM2L, NPIECES = 1, PARTITION = 1);

* The trajectory in the hazard, with 90% limits;
%JMFit(LONG = trial.pain, SURV = trial.os, MODEL = SPM1L, NPIECES = &pieces, PARTITION = 2,
       OPTIONS = %str(QPOINTS = 5 ALPHA = 0.1), OUTPUT = trajectory);
